import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { blocksOf } from "../support/docs.ts";
import { brokenLinks } from "./links.ts";

const pages = [
  "README.md",
  "SECURITY.md",
  ...readdirSync("docs").flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const read = (page) => readFileSync(page, "utf8");

it.each(
  pages.flatMap((page) => blocksOf(page, "jsonc").map((text, index) => [index + 1, page, text])),
)("policy %i of %s compiles", (_index, _page, text) =>
  expect(compilePolicy(text).document.version).toBe(1),
);

describe("the manual", () => {
  it("links only to pages and headings that exist", () => {
    expect(brokenLinks([...pages, "CONTRIBUTING.md"])).toEqual([]);
  });

  it("has every page listed in the README", () => {
    expect(pages.slice(1).filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
  });

  it("describes every built-in format", () => {
    const text = read("docs/formats.md") + read("docs/protocols.md");
    expect(
      Object.keys(BUILT_IN).filter((name) => !new RegExp(`\`"?${name}"?\``).test(text)),
    ).toEqual([]);
  });
});
