import type { StepFacts } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { Step } from "../../format/step.ts";
import type { Route } from "../../policy/route.ts";
import type { StepView } from "../protocol.ts";

const UNDOING: Record<string, string> = {
  wrap: "unwrap",
  sign: "verify",
  encode: "decode",
  encrypt: "decrypt",
};

const KINDS: Record<StepFacts["purpose"], string> = {
  envelope: "wrap",
  signature: "sign",
  encryption: "encrypt",
  encoding: "encode",
  other: "custom",
};

function sealing({ name, facts: { purpose, summary } }: Step): StepView {
  const kind = KINDS[purpose];
  const isNamed = name === kind || name === summary;
  return { kind, detail: `${isNamed ? "" : name} ${summary}`.trim() };
}

export const sealingSteps = ({ steps }: Format): StepView[] => steps.map(sealing);

export const openingSteps = (format: Format): StepView[] =>
  sealingSteps(format)
    .map(({ kind, detail }) => ({ kind: UNDOING[kind] ?? kind, detail }))
    .reverse();

/** The field rules of one setting as a step, if the route has any. */
export function fieldsSteps(route: Route, setting: "fields" | "requestFields"): StepView[] {
  const sets = route[setting]?.sets ?? [];
  const detail = [...new Set(sets.flatMap((rules) => Object.keys(rules)))].join(", ");
  return sets.length > 0 ? [{ kind: "fields", detail }] : [];
}
