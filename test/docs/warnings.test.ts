// The policies that users copy should not teach a mistake that check knows.
import { globSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { lint } from "../../src/workbench/lint/lint.ts";
import { reviewProject } from "../../src/workbench/project/warnings.ts";
import { blocksOf } from "../support/docs.ts";

/** These come with a provider's protocol, or with showing several formats under one key. */
const INHERENT = /^(request-signature-.*|signature-sorted-separator|weak-built-in|key-reuse)$/;

const read = (file) => readFileSync(file, "utf8");

it.each([
  ...globSync("examples/*/policy.jsonc").map((file) => [file, 1, read(file)]),
  ...globSync(["README.md", "docs/*.md"]).flatMap((page) =>
    blocksOf(page, "jsonc").map((text, index) => [page, index + 1, text]),
  ),
])("%s: policy %i has no warning that it could mend", async (_file, _index, text) => {
  const { warnings } = await lint(text);
  expect(warnings.filter(({ rule }) => !INHERENT.test(rule))).toEqual([]);
});

it("the demo, which trusts its callers, has no public address", () => {
  const config = "examples/demo/wrangler.toml";
  expect(reviewProject(read("examples/demo/policy.jsonc"), { config }).warnings).toEqual([]);
});
