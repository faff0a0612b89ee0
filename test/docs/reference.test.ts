// The reference pages' examples that no test of their subject runs.
import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { FILTER_NAMES } from "../../src/template/filters.ts";
import { VARIABLE_NAMES, VARIABLES } from "../../src/template/variables.ts";
import { blocksOf } from "../support/docs.ts";
import { call, jsonResponse } from "../support/in-process.ts";
import { failuresOf } from "./cases.ts";

const templates = readFileSync("docs/templates.md", "utf8");
const policiesOf = (page) => blocksOf(`docs/${page}.md`, "jsonc");

it("every variable and filter has a row", () => {
  const firstCells = templates.match(/^\| `.*? \|/gm).join("");
  const isMissing = (name) =>
    !new RegExp(`\`${name.endsWith(".") ? `${name.slice(0, -1)}\\.` : `${name}[\`(]`}`).test(
      firstCells,
    );
  expect([...VARIABLE_NAMES, ...FILTER_NAMES].filter(isMissing)).toEqual([]);
});

it.each([...VARIABLES])("the row of %s has its description", (name, { about }) => {
  const row = templates.split("\n").find((line) => line.endsWith(` | ${about} |`));
  expect(row).toMatch(`| \`${name}`);
});

it("the templates give what their table says", async () => {
  const rows = [...templates.matchAll(/^\| `(\$\{.*)` \| `(.*)` \|$/gm)];
  expect(rows).toHaveLength(8);
  const success = rows.map(([, template]) => template.replaceAll("\\|", "|"));
  for (const [index, template] of success.entries()) {
    const policy = { version: 1, defaults: { format: { wrap: { success: [template] } } } };
    const example = {
      request: "GET /pay?method=trade.query",
      origin: { body: { id: 7 } },
      expect: { reply: { text: `[${rows[index][2]}]` } },
    };
    expect(await failuresOf(JSON.stringify(policy), JSON.stringify([example]))).toEqual([]);
  }
});

it("the signature in headers is an HMAC of the time and the body", async () => {
  const [policy] = policiesOf("signatures");
  const secret = crypto.randomUUID();
  const app = waxseal({ policy, origin: { fetch: () => jsonResponse("[1]") } });
  const { headers } = await call(app, "/", { env: { SHARED_SECRET: secret } });
  const hmac = createHmac("sha256", secret).update(`${headers.get("x-timestamp")}.[1]`);
  expect(headers.get("x-signature")).toBe(`v1=${hmac.digest("hex")}`);
});

it("the session key's envelope carries a success and a failure", async () => {
  const cases = [200, 404].map((status) => ({
    request: "GET /",
    origin: { status, body: { id: 7 } },
    expect: { reply: { status, encrypted: true, body: { id: 7 } } },
  }));
  expect(await failuresOf(policiesOf("encryption")[0], JSON.stringify(cases))).toEqual([]);
});

it("the route to the bank signs only for a caller that signed", async () => {
  const line = "POST /bank/pay";
  const originRequest = { line: "POST https://bank.example.com/v2/pay", signed: true, body: [1] };
  const cases = [
    { request: { line, body: [1] }, expect: { originRequest } },
    { request: { line, asIs: true }, expect: { originRequest: null, reply: { status: 401 } } },
  ];
  expect(await failuresOf(policiesOf("origins")[1], JSON.stringify(cases))).toEqual([]);
});

it.each([
  ["fields", "GET /users", {}],
  [
    "versions",
    { line: "GET /orders?page=3", headers: { "Api-Version": "1" } },
    { originRequest: { line: "GET /orders?offset=40" } },
  ],
])("on the page %s, the first body becomes the second", async (page, request, more) => {
  const [before, text] = blocksOf(`docs/${page}.md`, "json").map((block) => block.trim());
  const cases = [{ request, origin: { text: before }, expect: { reply: { text }, ...more } }];
  expect(await failuresOf(policiesOf(page)[0], JSON.stringify(cases))).toEqual([]);
});

it.each([
  [
    "fields",
    1,
    { line: "POST /users", body: { userName: "a", ISADMIN: true } },
    { originRequest: { body: { user_name: "a" } } },
  ],
  [
    "policy",
    0,
    { line: "GET /partner/x", headers: { "X-Partner": "acme" } },
    { reply: { format: "acme", signed: true } },
  ],
  [
    "policy",
    1,
    { line: "GET /v1/tea/a/b", headers: { Cookie: "a=1" } },
    {
      originRequest: {
        line: "GET https://internal.example.com/api/shops/tea/a/b",
        headers: { "X-Edge-Key": "${any}", Cookie: null },
      },
      reply: { headers: { "X-Shop": "tea" } },
    },
  ],
  [
    "http",
    0,
    "GET /orders/7?x=1",
    { originRequest: { line: "GET https://internal.example.com/v1/orders/7?x=1" } },
  ],
  ["replay", 0, { line: "POST /payments", asIs: true }, { reply: { status: 401 } }],
])("on the page %s, policy %i does what it says", async (page, index, request, expected) => {
  const cases = JSON.stringify([{ request, expect: expected }]);
  expect(await failuresOf(policiesOf(page)[index], cases)).toEqual([]);
});

it.each([
  ["http://internal.example.com/shop/v2/orders/7", "https://example.com/api/orders/7"],
  ["/shop/login", "https://example.com/login"],
])("the origin's address %s becomes %s", async (sent, location) => {
  const example = {
    request: "GET https://example.com/api/orders",
    origin: { status: 302, headers: { location: sent } },
    expect: { reply: { headers: { location } } },
  };
  expect(await failuresOf(policiesOf("http")[1], JSON.stringify([example]))).toEqual([]);
});
