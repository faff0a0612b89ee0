import { messageOf } from "../fault.ts";
import type { FieldRules } from "../json/rules/fields.ts";
import { parsePath } from "../json/rules/path.ts";
import type { Diagnostics, Path } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { help, option } from "../schema/options.ts";

const count = is.integer({ minimum: 0 });
const paths = is.array(is.string());

const maskSchema = is.object({
  keepStart: option(count, help("How many characters stay at the start. Default 0.")),
  keepEnd: option(count, help("How many characters stay at the end. Default 0.")),
  keepFrom: option(
    is.string({ minLength: 1, maxLength: 100 }),
    help('Keep everything from the last occurrence of this text on, such as "@".'),
  ),
  length: option(
    is.integer({ minimum: 0, maximum: 1000 }),
    help("The number of stars for the hidden part. Default: one for each character."),
  ),
});

const mediaRange = is.matching(
  /^(?:\*\/\*|[\w.+-]+\/(?:\*|[\w!#$&^.+-]+))(?:\s*;[^,]*)?$/,
  'must be one media type, such as "application/pdf" or "image/*".',
);

const RULES = {
  keep: option(paths, help("Paths to keep in a success. Everything else goes.")),
  drop: option(paths, help("Paths to remove, such as $..password.")),
  mask: option(
    is.record(is.string(), maskSchema),
    help("Paths to hide with *, and how many characters stay at each end."),
  ),
  rename: option(is.record(is.string(), is.string()), help("Paths and their new names.")),
  case: option(is.oneOf(["camel", "snake"]), help("The spelling of every member name.")),
  caseExcept: option(paths, help("Paths of members whose names case leaves, such as $.by_sku.*.")),
  publicUrls: option(paths, help("Paths of URLs to rewrite to public addresses, as Location is.")),
  dropNulls: option(is.boolean(), help("Remove members that are null.")),
  bigIntegers: option(is.exactly("string"), help("Quote integers that JavaScript would round.")),
  ignoreCase: option(is.boolean(), help("These paths match names in any ASCII letter case.")),
  on: option(is.exactly("success"), help("Apply these rules to successes only, not to failures.")),
};

export const requestFieldsSchema = is.object(RULES);

export const fieldsSchema = is.object({
  ...RULES,
  passFiles: option(
    is.array(mediaRange),
    help("Types of files that pass untouched, such as image/*."),
  ),
});

/** Each path in a set of rules, with its place there. Under `mask` and `rename` it is a name. */
export function* pathsIn(rules: FieldRules): Generator<[text: string, at: Path, inName: boolean]> {
  for (const rule of ["keep", "drop", "mask", "rename", "caseExcept", "publicUrls"] as const) {
    const given = rules[rule] ?? [];
    if (Array.isArray(given))
      for (const [index, text] of given.entries()) yield [text, [rule, index], false];
    else for (const text of Object.keys(given)) yield [text, [rule, text], true];
  }
}

/** Reports each path that cannot be parsed, and returns whether there was none. */
export function pathsAreValid(rules: FieldRules, diagnostics: Diagnostics): boolean {
  const before = diagnostics.problems.length;
  for (const [text, at, inName] of pathsIn(rules)) {
    try {
      parsePath(text);
    } catch (error) {
      diagnostics.at(...at).report(messageOf(error), { inName });
    }
  }
  return diagnostics.problems.length === before;
}
