import { readFileSync } from "node:fs";

/** The fenced blocks of one language on a Markdown page. */
export function blocksOf(page, language) {
  const fences = readFileSync(page, "utf8").matchAll(/^```(\w*)\n(.*?)^```$/gms);
  return [...fences].filter((fence) => fence[1] === language).map((fence) => fence[2]);
}
