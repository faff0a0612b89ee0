// The setting `query`: rules that set or remove a parameter of the request that goes on.

import type { Diagnostics } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { namesOf } from "../schema/written.ts";
import { compileText, type TextTemplate } from "../template/parse.ts";
import { REQUEST_VARIABLES } from "../template/variables.ts";

export const querySchema = is.record(
  is.string({ minLength: 1 }),
  is.union([is.string(), is.exactly(null)]),
);

/** Each parameter's template, or null to remove it, in the order that they were written. */
export type QueryRules = ReadonlyMap<string, TextTemplate | null>;

export function compileQuery(
  specs: is.Infer<typeof querySchema>,
  diagnostics: Diagnostics,
  inherited: QueryRules,
): QueryRules {
  const rules = new Map(inherited);
  for (const name of namesOf(specs)) {
    const spec = specs[name] ?? null;
    rules.set(
      name,
      spec === null ? null : compileText(spec, REQUEST_VARIABLES, diagnostics.at(name)),
    );
  }
  return rules;
}

/** A `rewrite`'s parts before and after its first literal `?`. */
export function splitAtQuery(template: TextTemplate): [path: TextTemplate, query: TextTemplate] {
  const at = template.findIndex((part) => typeof part === "string" && part.includes("?"));
  if (at < 0) return [template, []];
  const [before = "", ...after] = (template[at] as string).split("?");
  return [
    [...template.slice(0, at), before],
    [after.join("?"), ...template.slice(at + 1)],
  ];
}
