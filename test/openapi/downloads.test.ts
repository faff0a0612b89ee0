import { describe, expect, it } from "vitest";
import { documentOf, get, object, ref, text, typed, useDocs, VERSIONS } from "./rig.ts";

const docs = useDocs();
const base64 = { type: "string", format: "byte" };
const schemas = { StreamingResponseBody: { type: "object" } };

it("under fields, lists only the downloads that passFiles lets by", async () => {
  const types = ["application/pdf", "image/png", "image/*", "*/*", "text/csv", "video/*"];
  const content = Object.fromEntries(
    types.map((type) => [type, { schema: { ...text, format: "binary" } }]),
  );
  const fields = { drop: ["$..pin"], passFiles: ["application/pdf", "image/png"] };
  const api = await docs.rewrite(
    { defaults: { fields } },
    documentOf({ "/a": get({ 200: { description: "A file.", content } }) }),
  );
  expect(Object.keys(api.response("/a").content)).toEqual(types.slice(0, 4));
  expect(
    api.allows("GET /a", await docs.live("/a", "%PDF", 200, { "content-type": "application/pdf" })),
  ).toBe(true);
});

describe.each(VERSIONS)("under */* in %s", (version) => {
  async function listed(type, schema) {
    const document = documentOf({ "/a": get({ 200: typed(type, schema) }) }, schemas, { version });
    const api = await docs.rewrite({ defaults: { format: "code-data" } }, document);
    return api.schema("/a");
  }

  it.each([
    base64,
    { type: "array", items: base64 },
    { type: "string", format: "binary" },
    ...(version === "3.1.0" ? [{ type: "string", contentMediaType: "application/pdf" }] : []),
  ])("%j is a download", async (schema) => {
    expect(await listed("*/*", schema)).toEqual(schema);
  });

  it("so is Spring's stream", async () => {
    expect(await listed("*/*", ref("StreamingResponseBody"))).toEqual({ type: "object" });
  });

  it("other bodies are wrapped, as is Base64 in JSON", async () => {
    for (const [type, schema] of [
      ["*/*", text],
      ["*/*", object({ photo: base64 })],
      ["application/json", base64],
    ]) {
      expect((await listed(type, schema)).properties).toHaveProperty("data");
    }
  });
});
