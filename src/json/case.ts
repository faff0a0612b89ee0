export type Case = "camel" | "snake";

// Other names are more often data than identifiers: dates, addresses, file names, text in other scripts.
const IDENTIFIER = /^([_$@]*)([A-Za-z](?:[\w-]*[A-Za-z\d])?)(_*)$/;
const WORD_BREAK = /[_-]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/;
const ALREADY: Record<Case, RegExp> = { camel: /^[a-z][A-Za-z\d]*$/, snake: /^[a-z\d_]*$/ };

/** Respells an identifier. Marks around it, as in `_id` or `$ref`, stay. */
export function recase(name: string, style: Case): string {
  const [, before, core, after] = IDENTIFIER.exec(name) ?? [];
  if (core === undefined || ALREADY[style].test(core)) return name;
  const words = core.split(WORD_BREAK).map((word) => word.toLowerCase());
  const joined =
    style === "snake"
      ? words.join("_")
      : words
          .map((word, index) => (index === 0 ? word : word.charAt(0).toUpperCase() + word.slice(1)))
          .join("");
  return `${before}${joined}${after}`;
}
