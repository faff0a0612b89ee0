import { verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { blocksOf } from "../support/docs.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";

const page = readFileSync("docs/formats.md", "utf8");
const [partner] = blocksOf("docs/formats.md", "jsonc");
const [spread, irregular] = blocksOf("docs/envelopes.md", "jsonc");
const envelopes = [...page.matchAll(/^\| `([\w-]+)` \| `([[{].*?)` \| `(.*)` \|$/gm)].map((row) =>
  row.slice(1),
);
const edge = useEdge(null);

it("the table of envelopes shows what is sent", async () => {
  expect(envelopes).toHaveLength(7);
  for (const [format, success, failure] of envelopes) {
    await edge.store({ version: 1, defaults: { format } });
    expect((await edge.ask("/", { origin: answer("[1]") })).text).toBe(success);
    expect((await edge.ask("/", { origin: answer('{"msg":"no"}', 403) })).text).toBe(failure);
  }
});

it("the partner's layout signs the text that the page gives", async () => {
  await edge.store(partner);
  const { signature } = JSON.parse((await edge.ask("/", { origin: answer("[1]") })).text);
  const signed = /the signed text is `(.*?)`/.exec(page)[1];
  const holds = (text) =>
    verify("sha256", Buffer.from(text), signing.publicKey, Buffer.from(signature, "hex"));
  expect([holds(signed), holds(signed.replace("[1]", "[2]"))]).toEqual([true, false]);
});

it("the wrap example spreads a success and translates a failure", async () => {
  await edge.store(spread);
  expect((await edge.ask("/", { origin: answer('{"a":1}') })).text).toBe('{"errcode":0,"a":1}');
  const missing = await edge.ask("/", {
    origin: answer("{}", 404),
    headers: { "accept-language": "zh-CN" },
  });
  expect(missing.text).toBe('{"errcode":40400,"errmsg":"未找到"}');
});

it("the irregular origin's answers arrive as the table shows, each by its option", async () => {
  const table = /^\| `(\{.*?)` \| `(\w+)` \| (\d{3}) \| `(.*)` \|$/gm;
  const rows = [...readFileSync("docs/envelopes.md", "utf8").matchAll(table)];
  expect(rows).toHaveLength(3);
  for (const [, answered, option, status, text] of rows) {
    const replyUnder = async (policy) => {
      await edge.store(policy);
      const reply = await edge.ask("/", { origin: answer(answered) });
      return `${reply.status} ${reply.text}`;
    };
    expect(await replyUnder(irregular)).toBe(`${status} ${text}`);
    const without = irregular.replace(new RegExp(`"${option}".*`), "");
    expect(await replyUnder(without)).not.toBe(`${status} ${text}`);
  }
});

it("the closing route under verifying defaults gives 404 only with its own requestFormat", async () => {
  const closed = blocksOf("docs/policy.md", "jsonc").at(-1);
  const inheriting = closed.replace('"requestFormat": "raw",', "");
  const key = JSON.stringify({ public: signing.publicKey });
  for (const [policy, status] of [
    [closed, 404],
    [inheriting.replace('"PARTNER_PUBLIC_KEY"', key), 401],
    [inheriting.replace(/"keys": \{.*?\}/, ""), 500],
  ]) {
    await edge.store(policy);
    expect((await edge.ask("/elsewhere")).status).toBe(status);
  }
});
