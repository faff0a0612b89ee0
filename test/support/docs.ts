import { readFileSync } from "node:fs";

/** The fenced blocks of one language on a Markdown page. */
export const blocksOf = (page, language) => blocksIn(readFileSync(page, "utf8"), language);

/** The same, in Markdown text. */
export function blocksIn(markdown, language) {
  const fences = markdown.matchAll(/^```(\w*)\n(.*?)^```$/gms);
  return [...fences].filter((fence) => fence[1] === language).map((fence) => fence[2]);
}
