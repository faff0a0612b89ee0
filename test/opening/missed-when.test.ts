import { expect, it } from "vitest";
import { useEdge } from "../support/edge.ts";

const routeOf = (name, match) => ({
  match,
  when: { header: { "X-App": name } },
  requestFormat: "base64",
  format: { wrap: { failure: { for: "${vars.name}" } } },
  vars: { name },
  headers: { response: { "X-Merchant": name } },
  originFormat: "rsa-json",
  keys: { origin: "MISSING" },
});
const edge = useEdge({
  version: 1,
  defaults: { format: { wrap: { failure: { for: "${vars.name}" } } }, vars: { name: "anyone" } },
  routes: [
    routeOf("acme", "POST /gateway"),
    routeOf("globex", "POST /gateway"),
    { match: "GET /gateway", format: "code-data" },
    { match: "/*", format: "code-data" },
  ],
});

it.each([
  ["POST", "nobody", undefined],
  ["PUT", "nobody", undefined],
  ["PUT", "acme", "acme"],
  ["PUT", "globex", "globex"],
])("the 405 for a %s from %s leaves as the route of %s", async (method, app, owner) => {
  const got = await edge.ask("/gateway", { method, headers: { "x-app": app } });
  expect(got).toMatchObject({
    status: 405,
    text: `{"for":"${owner ?? "anyone"}"}`,
    seen: undefined,
  });
  expect([got.headers["x-merchant"], got.headers.vary]).toEqual([owner, "X-App"]);
});
