import { expect, it } from "vitest";
import { blocksOf } from "../support/docs.ts";
import { documentOf, get, json, useDocs } from "./rig.ts";

const docs = useDocs();

it("rewrites the manual's schema as the manual shows", async () => {
  const [policy] = blocksOf("docs/openapi.md", "jsonc").map((block) => JSON.parse(block));
  const [before, after] = blocksOf("docs/openapi.md", "json").map((block) => JSON.parse(block));
  const api = await docs.rewrite(policy, documentOf({ "/users/me": get({ 200: json(before) }) }));
  expect(api.schema("/users/me")).toEqual(after);
});
