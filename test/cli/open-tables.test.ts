import { expect, test } from "vitest";
import { inspect } from "../../src/ui/server/inspect.ts";
import { preview } from "../../src/workbench/preview.ts";
import { keyPair } from "../support/keys.ts";
import { project } from "./run.ts";

const { privateKey, publicKey } = keyPair();
const code = "${code|table(codes)}";
const policy = JSON.stringify({
  version: 1,
  formats: {
    shop: [
      { wrap: { success: { code, data: "${body}" }, failure: { code }, httpStatus: 200 } },
      { sign: { algorithm: "RS256", over: "${body}", members: { seal: "${signature}" } } },
    ],
  },
  routes: [{ match: "/orders", format: "shop", tables: { codes: { 200: 0, "*": 9 } } }],
});
const secrets = { SIGNING_KEY: privateKey };
const sent = async (status) =>
  (await preview(policy, { request: "/orders", secrets, origin: { status, body: "[1]" } })).response
    .body.text;
const REQUEST = "GET https://shop.example/orders";

test("open takes the tables of the request's route, and says when it lacks one", async () => {
  const files = { "policy.jsonc": policy, key: publicKey };
  const here = project({ ...files, good: await sent(200), bad: await sent(404) });
  const resultOf = async (file) =>
    (await here.run("open", file, "--key", "key", "--request", REQUEST, "--json")).json().result;
  expect(await resultOf("good")).toMatchObject({ ok: true, body: { text: "[1]" } });
  expect(await resultOf("bad")).toMatchObject({ ok: false, code: 9 });
  expect(await here.run("open", "good", "--key", "key")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('shop needs the table "codes"'),
  });
});

test("the page's Inspect takes them too, beside a pasted key", async () => {
  const here = project({ "wrangler.toml": 'name = "shop"' });
  const input = { text: policy, format: "shop", key: publicKey, secret: "", request: REQUEST };
  const found = await inspect(
    { ...input, response: await sent(200) },
    { config: here.path("wrangler.toml") },
  );
  expect([found.verdict, found.facts]).toEqual([
    "verified",
    expect.arrayContaining([["Outcome", "success"]]),
  ]);
});
