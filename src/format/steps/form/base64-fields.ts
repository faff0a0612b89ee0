import type { JsonTemplate } from "../../../template/json-template.ts";
import { changesBody, nearestShaping, type Position, type Step } from "../../step.ts";

const makesBase64 = (step: Step | undefined): boolean =>
  step?.facts.output.kind === "text" && step.facts.output.encodings?.at(-1) === "base64";

/**
 * The fields that the envelope inside a form fills with Base64. Senders often leave its `+`
 * unescaped, and since Base64 has no spaces, that can only be a plus.
 */
export function base64Fields({ inner }: Position): string[] {
  const wrap = nearestShaping(inner.toReversed());
  if (wrap?.facts.output.kind !== "envelope") return [];
  const isBodyBase64 = makesBase64(inner.slice(0, inner.lastIndexOf(wrap)).findLast(changesBody));
  function isBase64(node: JsonTemplate): boolean {
    if (node.type !== "variable") return node.type === "body" && isBodyBase64;
    const last = node.variable.filters.at(-1);
    return last ? last.name === "base64" : node.variable.name === "sessionKey";
  }
  const { success } = wrap.facts.output.envelope;
  const members = success?.type === "object" ? success.members : [];
  return members.filter(({ value }) => isBase64(value)).map(({ name }) => name.join(""));
}
