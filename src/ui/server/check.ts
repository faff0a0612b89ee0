import { BUILT_IN } from "../../format/built-in.ts";
import { Formats } from "../../format/formats.ts";
import { policySchema } from "../../policy/schema.ts";
import { toJsonSchema } from "../../schema/json-schema.ts";
import { FILTER_NAMES, FILTERS } from "../../template/filters.ts";
import { VARIABLE_NAMES } from "../../template/variables.ts";
import { warningsOf } from "../../workbench/lint/findings.ts";
import { examine } from "../../workbench/lint/lint.ts";
import { codeFormatNames } from "../../workbench/policy-file.ts";
import { configuredOrigin } from "../../workbench/project/variables.ts";
import { projectConcerns } from "../../workbench/project/warnings.ts";
import { cardsOf } from "./cards.ts";
import type { Input, Workspace } from "./inputs.ts";
import { sealingSteps } from "./stages.ts";

/** What the editor can complete. */
export function vocabulary(codeFormats: readonly string[] = []) {
  const builtIn = new Formats();
  const stepsOf = (name: string): string[] =>
    sealingSteps(builtIn.require(name)).map(({ kind }) => kind);
  return {
    schema: toJsonSchema(policySchema),
    formats: [
      ...codeFormatNames({ codeFormats }).map((name) => ({ name, steps: ["in code"] })),
      ...Object.keys(BUILT_IN).map((name) => ({ name, steps: stepsOf(name) })),
    ],
    variables: VARIABLE_NAMES,
    filters: FILTER_NAMES.map((name) => ({ name, argument: FILTERS.get(name)?.argument })),
  };
}

/** A text's errors and warnings and, where it is valid, a card for each route. */
export async function check({ text }: Input<"check">, workspace: Workspace) {
  const { policy, errors, concerns: own } = await examine(text, workspace);
  if (!policy || errors.length > 0)
    return { findings: [...errors, ...(policy ? warningsOf(policy, own) : [])] };
  const concerns = [...own, ...(await projectConcerns(policy, workspace))];
  return {
    findings: warningsOf(policy, concerns),
    cards: cardsOf(policy, concerns, configuredOrigin(workspace)),
    formats: Object.keys(policy.document.formats ?? {}),
  };
}
