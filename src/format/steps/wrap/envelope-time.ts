import { Fault } from "../../../fault.ts";
import { type JsonTemplate, variablesOf } from "../../../template/json-template.ts";
import { type Found, valuesIn } from "../../../template/read-text.ts";
import { nowOf, type Scope } from "../../../template/scope.ts";
import { asText } from "../../../template/value.ts";
import { isReadable, type Variable } from "../../../template/variables.ts";
import { carriesSignedTime } from "../../format.ts";
import type { Message } from "../../message.ts";
import { checkTimes, DEFAULT_TOLERANCE_SECONDS } from "../../signature/freshness.ts";
import { type StepEnv, signs, type Verified } from "../../step.ts";

const hasPattern = ({ name, filters }: Variable): boolean =>
  name === "time" && filters.some(({ kind }) => kind === "time");

/** A date has no age in seconds, so it must be that of now, or of either end of the tolerance. */
function isCurrent(
  [variable, text]: Found,
  toleranceSeconds: number,
  { context, message }: Scope,
): boolean {
  return [-1000, 0, 1000].some((step) => {
    const now = nowOf(context) + step * toleranceSeconds;
    return asText(variable.value({ context: { ...context, now }, message })) === text;
  });
}

/** Checks a time that an outer step has verified. In a request, also any that has a pattern. */
export function checkEnvelopeTime(
  template: JsonTemplate,
  found: readonly Found[],
  message: Message,
  { context, position }: StepEnv,
): Verified | undefined {
  const { signer, inner } = position;
  const isChecked = (variable: Variable): boolean =>
    signer !== undefined || (message.type === "request" && hasPattern(variable));
  const names = variablesOf(template)
    .filter((each) => isReadable(each) && isChecked(each))
    .map(({ name }) => name);
  const { toleranceSeconds = DEFAULT_TOLERANCE_SECONDS } =
    (signer ?? inner.findLast(signs))?.facts.coverage ?? {};
  const signedAtMs = checkTimes(valuesIn(found), names, toleranceSeconds, context);

  const dates = found.filter(([each]) => hasPattern(each) && !isReadable(each) && isChecked(each));
  const isOld = (date: Found): boolean => !isCurrent(date, toleranceSeconds, { context, message });
  if (signedAtMs === undefined && dates.some(isOld)) {
    throw new Fault("stale_message", "the envelope's date is not the current one");
  }
  return carriesSignedTime(template, position) ? { signedAtMs } : undefined;
}
