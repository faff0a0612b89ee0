import * as z from "zod/mini";
import { messageOf } from "../fault.ts";
import type { FieldRules } from "../json/fields.ts";
import { parsePath } from "../json/path.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import { option } from "../schema/options.ts";

const count = z.int().check(z.gte(0));
const paths = z.array(z.string());

const maskSchema = z.strictObject({
  keepStart: option(count, "How many characters stay at the start. Default 0."),
  keepEnd: option(count, "How many characters stay at the end. Default 0."),
  keepFrom: option(
    z.string().check(z.minLength(1), z.maxLength(100)),
    'Keep everything from the last occurrence of this text on, such as "@".',
  ),
  length: option(
    count.check(z.lte(1000)),
    "The number of stars for the hidden part. Default: one for each character.",
  ),
});

export const fieldsSchema = z.strictObject({
  keep: option(paths, "Paths to keep in a success. Everything else goes."),
  drop: option(paths, "Paths to remove, such as $..password."),
  mask: option(
    z.record(z.string(), maskSchema),
    "Paths to hide with *, and how many characters stay at each end.",
  ),
  rename: option(z.record(z.string(), z.string()), "Paths and their new names."),
  case: option(z.enum(["camel", "snake"]), "The spelling of every member name."),
  caseExcept: option(paths, "Paths of members whose names case leaves, such as $.by_sku.*."),
  publicUrls: option(paths, "Paths of URLs to rewrite to public addresses, as Location is."),
  dropNulls: option(z.boolean(), "Remove members that are null."),
  bigIntegers: option(z.literal("string"), "Quote integers that JavaScript would round."),
  ignoreCase: option(z.boolean(), "These paths match names in any ASCII letter case."),
  on: option(z.literal("success"), "Apply these rules to successes only, not to failures."),
});

/** Reports each path that cannot be parsed, and returns whether there was none. */
export function pathsAreValid(rules: FieldRules, place: Diagnostics): boolean {
  const before = place.problems.length;
  for (const rule of ["keep", "drop", "mask", "rename", "caseExcept", "publicUrls"] as const) {
    const given = rules[rule] ?? [];
    for (const [index, path] of (Array.isArray(given) ? given : Object.keys(given)).entries()) {
      try {
        parsePath(path);
      } catch (error) {
        place
          .at(rule, Array.isArray(given) ? index : path)
          .report(messageOf(error), !Array.isArray(given));
      }
    }
  }
  return place.problems.length === before;
}
