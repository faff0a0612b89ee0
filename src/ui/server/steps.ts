import type { Direction } from "../../crypto/import.ts";
import type { NamedStep, StepFacts } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { Route } from "../../policy/route.ts";

export interface StepView {
  kind: string;
  detail: string;
}

const KINDS: Record<StepFacts["purpose"], Record<Direction, string>> = {
  envelope: { seal: "wrap", open: "unwrap" },
  signature: { seal: "sign", open: "verify" },
  encryption: { seal: "encrypt", open: "decrypt" },
  encoding: { seal: "encode", open: "decode" },
  other: { seal: "custom", open: "custom" },
};

export function stepView({ name, facts }: NamedStep, direction: Direction): StepView {
  const kinds = KINDS[facts.purpose];
  const isNamed = name === kinds.seal || name === facts.summary;
  return { kind: kinds[direction], detail: `${isNamed ? "" : name} ${facts.summary}`.trim() };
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
