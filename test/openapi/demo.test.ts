import { beforeAll, expect, it } from "vitest";
import { useDemo } from "../support/demo.ts";
import { ask } from "../support/http.ts";
import { decoded } from "../support/keys.ts";
import { faultsIn, reading, twin } from "./rig.ts";

const demo = useDemo();
let api;
beforeAll(async () => {
  api = reading(JSON.parse((await ask(demo.url, "/openapi.json")).text));
});

it("serves a valid document", async () => {
  expect(await faultsIn(api.document)).toBe("");
  expect(Object.keys(api.document.paths)).toEqual(
    expect.arrayContaining(["/customers", "/old/{action}", "/var/{action}"]),
  );
});

it("answers each operation as its document says", async () => {
  for (const [path, item] of Object.entries(api.document.paths)) {
    for (const method of ["get", "post"].filter((each) => item[each])) {
      const line = `${method} ${path}`;
      const live = await ask(demo.url, path.replace(/\{\w+\}/g, "1"), { method });
      const isEncoded = live.headers["content-type"].startsWith("text/plain");
      const [body, below] = isEncoded
        ? [{ ...live, text: decoded(live.text) }, ["x-decoded-schema"]]
        : [live, []];
      expect([live.cause, api.allows(line, live), api.allows(line, body, below)], line).toEqual([
        undefined,
        true,
        true,
      ]);
      expect(
        api.allows(
          line,
          twin(body, ({ code: _, ...rest }) => rest),
          below,
        ),
        line,
      ).toBe(false);
    }
  }
});

it("does not allow a customer with the member that the route drops", async () => {
  const live = await ask(demo.url, "/customers");
  expect(
    api.allows(
      "GET /customers",
      twin(live, ({ data }) => void Object.assign(data[0], { passwordHash: "x" })),
    ),
  ).toBe(false);
});
