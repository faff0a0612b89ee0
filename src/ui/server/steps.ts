import type { Format } from "../../format/formats.ts";
import type { Step } from "../../format/step.ts";
import { isEncode } from "../../format/steps/encode.ts";
import { isWrap } from "../../format/steps/wrap.ts";
import type { Route } from "../../policy/route.ts";
import { namesOf } from "../../schema/written.ts";
import type { StepView } from "../protocol.ts";

const UNDOING: Record<string, string> = {
  wrap: "unwrap",
  sign: "verify",
  encode: "decode",
  encrypt: "decrypt",
};

function sealing(step: Step): StepView {
  if (isEncode(step)) return { kind: "encode", detail: step.encodings.join(" ") };
  if (isWrap(step)) {
    const template = step.options.success ?? step.options.failure;
    const isObject = template && typeof template === "object" && !Array.isArray(template);
    return { kind: "wrap", detail: isObject ? `{${namesOf(template).join(", ")}}` : "" };
  }
  if (!step.protects) return { kind: "custom", detail: step.name };
  const kind = step.protects === "signs" ? "sign" : "encrypt";
  return {
    kind,
    detail: `${step.name === kind ? "" : step.name} ${step.key?.algorithm ?? ""}`.trim(),
  };
}

export const sealingSteps = ({ steps }: Format): StepView[] => steps.map(sealing);

export const openingSteps = (format: Format): StepView[] =>
  sealingSteps(format)
    .map(({ kind, detail }) => ({ kind: UNDOING[kind] ?? kind, detail }))
    .reverse();

export const fieldsStep = ({ fieldRules }: Route): StepView => ({
  kind: "fields",
  detail: [...new Set(fieldRules.flatMap((rules) => Object.keys(rules)))].join(", "),
});
