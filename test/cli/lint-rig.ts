import { expect } from "vitest";
import { lint } from "../../src/workbench/lint/lint.ts";

export const textOf = (policy) => JSON.stringify({ version: 1, ...policy }, null, 2);

/** The warnings of a valid policy: all, or those of one rule. */
export async function warningsOf(policy, rule) {
  const { errors, warnings } = await lint(textOf(policy));
  expect(errors).toEqual([]);
  return warnings.filter((each) => rule === undefined || each.rule === rule);
}

export const placesOf = async (policy, rule) =>
  (await warningsOf(policy, rule)).map(({ place }) => place);
