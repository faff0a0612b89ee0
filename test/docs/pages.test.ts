import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { blocksOf } from "../support/docs.ts";

const pages = [
  "README.md",
  "SECURITY.md",
  ...readdirSync("docs").flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const read = (page) => readFileSync(page, "utf8");
const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

it.each(
  pages.flatMap((page) => blocksOf(page, "jsonc").map((text, index) => [index + 1, page, text])),
)("policy %i of %s compiles", (_index, _page, text) =>
  expect(compilePolicy(text).document.version).toBe(1),
);

describe("the manual", () => {
  it("links only to pages and headings that exist", () => {
    const broken = pages.flatMap((page) =>
      [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
        .filter(([, file, anchor]) => {
          const target = file ? join(dirname(page), file) : page;
          return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
        })
        .map(([link]) => `${page}: ${link}`),
    );
    expect(broken).toEqual([]);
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
