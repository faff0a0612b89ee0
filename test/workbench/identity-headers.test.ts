import { expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { simulate } from "../../src/workbench/preview.ts";

it.each([
  ["https://a.example.com", "https://a.example.com.", undefined],
  ["https://a.example.com.:8443", "https://a.example.com:8443", undefined],
  ["https://a.example.com", "https://b.example.com.", "globex"],
])("a header that names the signer to %s reaches %s as %s", async (trusting, origin, value) => {
  const verifying = {
    requestFormat: "signed-request",
    keys: { verify: "PARTNER" },
    headers: { request: { "X-Partner": "${signer}" } },
  };
  const routes = [
    { match: "/pay", origin: trusting, ...verifying },
    { match: "/public", origin },
  ];
  const { originRequest } = await simulate(compilePolicy(JSON.stringify({ version: 1, routes })), {
    request: "/public",
    requestHeaders: [["X-Partner", "globex"]],
  });
  expect(Object.fromEntries(originRequest.headers)["x-partner"]).toBe(value);
});
