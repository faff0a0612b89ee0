import { BUILT_IN } from "../../format/built-in.ts";
import { Formats } from "../../format/formats.ts";
import { policySchema } from "../../policy/schema.ts";
import { toJsonSchema } from "../../schema/json-schema.ts";
import { FILTER_NAMES } from "../../template/filters.ts";
import { VARIABLE_NAMES } from "../../template/variables.ts";
import type { JsonSchema, Vocabulary } from "../protocol.ts";
import { sealingSteps } from "./steps.ts";

export function vocabulary(codeFormats: readonly string[] = []): Vocabulary {
  const builtIn = new Formats();
  const stepsOf = (name: string): string[] =>
    sealingSteps(builtIn.require(name)).map(({ kind }) => kind);
  return {
    schema: toJsonSchema(policySchema) as JsonSchema,
    formats: [
      ...codeFormats.map((name) => ({ name, steps: ["in code"] })),
      ...Object.keys(BUILT_IN).map((name) => ({ name, steps: stepsOf(name) })),
    ],
    variables: VARIABLE_NAMES,
    filters: FILTER_NAMES,
  };
}
