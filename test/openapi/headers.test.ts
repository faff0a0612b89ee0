import { expect, it } from "vitest";
import { documentOf, get, integer, json, text, useDocs } from "./rig.ts";

const docs = useDocs();
const responses = { 200: json(integer) };
const parameter = (location, name) => ({ name, in: location, required: true, schema: text });
const header = (name) => parameter("header", name);

/** The names of the parameters that callers are asked for at `/a`, those of its path included. */
async function asked(routes) {
  const own = [header("If-Match"), header("X-Meta-A"), parameter("cookie", "sid")];
  const shared = [header("X_Tenant"), parameter("query", "q")];
  const paths = { "/a": { parameters: shared, ...get(responses, { parameters: own }) } };
  const item = (await docs.rewrite({ routes }, documentOf(paths))).document.paths["/a"];
  return [...(item.parameters ?? []), ...item.get.parameters].map(({ name }) => name).join(" ");
}

it.each([
  [{ "X-Other": "1" }, "X_Tenant q If-Match X-Meta-A sid"],
  [{ "X-Tenant": "acme" }, "q If-Match X-Meta-A sid"],
  [{ "x-meta-*": null, Cookie: null }, "X_Tenant q If-Match"],
  [{ "*": null }, "q If-Match"],
  [{ "*": null, "x-meta-*": true, Cookie: true }, "q If-Match X-Meta-A sid"],
  [{ "*": null, "X-Copy": "${header.X-Meta-A}" }, "q If-Match X-Meta-A"],
  [{ Cookie: "${header.cookie}; shop=tea" }, "X_Tenant q If-Match X-Meta-A sid"],
])("under the request rules %j, asks for %s", async (request, names) => {
  expect(await asked([{ match: "/a", headers: { request } }])).toBe(names);
});

it("does not ask for a header that names the signer to the same origin", async () => {
  const signed = {
    match: "/partners/*",
    requestFormat: "signed-request",
    headers: { request: { "X-Tenant": "${signer}" } },
  };
  expect(await asked([signed])).toBe("q If-Match X-Meta-A sid");
  expect(await asked([{ ...signed, origin: "https://other.test" }])).toContain("X_Tenant");
});
