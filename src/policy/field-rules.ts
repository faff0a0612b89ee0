import * as z from "zod/mini";
import { messageOf } from "../fault.ts";
import type { FieldRules } from "../json/fields.ts";
import { parsePath } from "../json/path.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import { option } from "../schema/options.ts";

const count = z.int().check(z.gte(0));

export const fieldsSchema = z.strictObject({
  keep: option(z.array(z.string()), "Paths to keep in a success. Everything else goes."),
  drop: option(z.array(z.string()), "Paths to remove, such as $..password."),
  mask: option(
    z.record(
      z.string(),
      z.strictObject({ keepStart: z.optional(count), keepEnd: z.optional(count) }),
    ),
    "Paths to hide with *, and how many characters stay at each end.",
  ),
  rename: option(z.record(z.string(), z.string()), "Paths and their new names."),
  case: option(z.enum(["camel", "snake"]), "The spelling of every member name."),
  dropNulls: option(z.boolean(), "Remove members that are null."),
  bigIntegers: option(z.literal("string"), "Quote integers that JavaScript would round."),
});

export function pathsAreValid(rules: FieldRules, place: Diagnostics): boolean {
  const before = place.problems.length;
  for (const rule of ["keep", "drop", "mask", "rename"] as const) {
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
