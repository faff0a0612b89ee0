export type Case = "camel" | "snake";

// Other names are more often data than identifiers: dates, addresses, text in other scripts.
const IDENTIFIER = /^([_$@]*)([A-Za-z](?:[\w-]*[A-Za-z\d])?)(_*)$/;
const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|^[\da-f]{32}$/i;
const ALREADY: Record<Case, RegExp> = { camel: /^[a-z][A-Za-z\d]*$/, snake: /^[a-z\d_]*$/ };

// "Is" and "As" are words in `XMLIsValid` and `sendIDAsText`, but not after these in `APIsUsed`.
const ENDS_IN_I_OR_A = "API|URI|KPI|UI|GUI|CLI|POI|DOI|ROI|IMEI|SLA|ETA|CA|CTA|NDA";
const WORD_BREAK = new RegExp(
  [
    "[_-]+",
    // user|Name
    "(?<=[a-z\\d])(?=[A-Z])",
    // HTML|Parser, but not I|Ds
    "(?<=[A-Z])(?=[A-Z][a-z])(?!.s(?![a-z]))",
    // XML|IsValid
    `(?<=[A-Z])(?=[IA]s[A-Z])(?!.(?<=(?<![A-Z])(?:${ENDS_IN_I_OR_A})))`,
  ].join("|"),
);

const capitalized = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);

/**
 * Respells an identifier. Marks around it, as in `_id` or `$ref`, stay.
 *
 * @example
 * recase("userIDs", "snake"); // user_ids
 */
export function recase(name: string, style: Case): string {
  const [, before, core, after] = IDENTIFIER.exec(name) ?? [];
  if (core === undefined || ALREADY[style].test(core) || UUID.test(core)) return name;
  const words = core.split(WORD_BREAK).map((word) => word.toLowerCase());
  const joined =
    style === "snake"
      ? words.join("_")
      : words.map((word, index) => (index === 0 ? word : capitalized(word))).join("");
  return `${before}${joined}${after}`;
}
