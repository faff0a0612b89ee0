import type { Direction } from "../../crypto/import.ts";
import type { NamedStep, StepFacts } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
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

export function stepView(
  { name, facts: { purpose, summary } }: NamedStep,
  direction: Direction,
): StepView {
  const kind = KINDS[purpose];
  const isNamed = name === kind || name === summary;
  const detail = `${isNamed ? "" : name} ${summary}`.trim();
  return { kind: (direction === "open" && UNDOING[kind]) || kind, detail };
}

export const sealingSteps = ({ steps }: Format): StepView[] =>
  steps.map((step) => stepView(step, "seal"));

export const openingSteps = ({ steps }: Format): StepView[] =>
  steps.map((step) => stepView(step, "open")).reverse();

/** The field rules of one setting as a step, if the route has any. */
export function fieldsSteps(route: Route, setting: "fields" | "requestFields"): StepView[] {
  const sets = route[setting]?.sets ?? [];
  const detail = [...new Set(sets.flatMap((rules) => Object.keys(rules)))].join(", ");
  return sets.length > 0 ? [{ kind: "fields", detail }] : [];
}
