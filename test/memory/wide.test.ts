// Under a heap of 128 MB, a record for each member or each pair of rules would end the Worker.
import { createHmac } from "node:crypto";
import { expect, it } from "vitest";
import { answer } from "../support/http.ts";
import { times } from "../support/times.ts";
import { SECRET, useGauge } from "./gauge.ts";

const members = times(600_000, (index) => `"k${index}":${index % 10}`).join();
const wide = `{${members}}`;
const names = times(1000, (index) => `field_${index}`);
const byPath = (value) => Object.fromEntries(names.map((name) => [`$..${name}`, value(name)]));

const gauge = useGauge({
  signed: {
    format: { sign: { algorithm: "HS256", members: { sign: "${signature}" } } },
    keys: { sign: "SECRET" },
  },
  spread: { format: { wrap: { success: { ok: true, "...": "${body}" } } } },
  picked: { format: { wrap: { success: { last: "${body.k599999}" } } } },
  wrapped: { format: "code-data" },
  dropped: { fields: { drop: names.map((name) => `$..${name}`) } },
  renamed: { fields: { rename: byPath((name) => name.toUpperCase()), mask: byPath(() => ({})) } },
});
const via = async (route, ...answered) =>
  (await gauge.ask(gauge.path(route, answer(...answered)))).text;

it("signs, spreads and picks from an object of 600,000 members", async () => {
  const signature = createHmac("sha256", SECRET).update(wide).digest("base64");
  expect((await via("signed", wide)) === `{${members},"sign":"${signature}"}`).toBe(true);
  expect((await via("spread", wide)) === `{"ok":true,${members}}`).toBe(true);
  expect(await via("picked", wide)).toBe('{"last":9}');
});

it("wraps a failure that repeats an envelope's name 600,000 times", async () => {
  const repeats = `{${'"code":1,'.repeat(600_000)}"a":1}`;
  const expected = `{"code":400,"message":"Bad Request","data":${repeats}}`;
  expect((await via("wrapped", repeats, 400)) === expected).toBe(true);
});

it("keeps little after a body that meets each of 1,000 rules with ..", async () => {
  const body = `{${names.map((name) => `"${name}":1`)}}`;
  const before = await gauge.liveMB();
  expect(await via("dropped", body)).toBe("{}");
  expect(await via("renamed", body)).toBe(body.toUpperCase().replaceAll(":1", ':"*"'));
  expect((await gauge.liveMB()) - before).toBeLessThan(5);
});
