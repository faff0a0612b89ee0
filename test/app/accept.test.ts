import { expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call, withFormat } from "../support/in-process.ts";

const origin = { fetch: ({ headers }) => Response.json(headers.get("accept")) };
const app = waxseal({ origin, policy: withFormat("raw", { fields: { drop: ["$.pin"] } }) });

it.each([
  [undefined, "application/json"],
  ["*/*", "application/json"],
  ["text/html, application/xml;q=0.9, text/*, */*+json", "application/json"],
  ["application/json; version=2", "application/json; version=2"],
  ["text/csv, Application/Vnd.Acme.V2+JSON;q=0.5", "Application/Vnd.Acme.V2+JSON;q=0.5"],
  ["application/json,application/*+json", "application/json, application/*+json"],
  ["application/x-ndjson", "application/x-ndjson"],
  ['application/json;v="1,2;3"', 'application/json;v="1,2;3"'],
  [
    'application/ld+json;profile="https://a.test/"',
    'application/ld+json;profile="https://a.test/"',
  ],
  ["application/json;v=2;q=0, text/csv", "application/json"],
  ["application/json;v=2;q=0.01", "application/json;v=2;q=0.2"],
  ['application/json;v=2;x=",text/csv,"', "application/json;v=2"],
  ['application/json;x=", text/csv', "application/json"],
  ["text/csv;x=application/json", "application/json"],
])("under fields, Accept: %s asks the origin for %s", async (accept, asked) => {
  const { text } = await call(app, "/", { headers: accept ? { accept } : {} });
  expect(JSON.parse(text)).toBe(`${asked}, */*;q=0.1`);
});
