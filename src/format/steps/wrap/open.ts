import { NO_BYTES } from "../../../bytes/bytes.ts";
import { badRequest, Fault } from "../../../fault.ts";
import { isAttachment } from "../../../http/media.ts";
import type { Code } from "../../../http/status.ts";
import type { JsonTemplate } from "../../../template/json-template.ts";
import { containsBody, nodesOf, variablesOf } from "../../../template/json-template.ts";
import { isReadable, type Variable } from "../../../template/parse.ts";
import { type Reading, readTemplate } from "../../../template/read-template.ts";
import { type Found, valuesIn } from "../../../template/read-text.ts";
import { asText, atTime, type Scope } from "../../../template/scope.ts";
import type { Envelope } from "../../facts.ts";
import type { Message, ResponseMessage } from "../../message.ts";
import { hasFailed, statusOf, updateOutcome } from "../../message.ts";
import { checkTimes, DEFAULT_TOLERANCE_SECONDS, setSenderVariables } from "../../signature.ts";
import type { StepEnv, Verified } from "../../step.ts";
import { readValue, startsAsJson, wholeJson } from "../../value.ts";
import { setOpenedBody } from "./opened-body.ts";
import { isSuccess, listedStatus } from "./outcome.ts";

const hasPattern = ({ name, filters }: Variable): boolean =>
  name === "time" && filters.some(({ kind }) => kind === "time");

/** A date has no age in seconds, so it must be that of now, or of either end of the tolerance. */
function isCurrent(
  [variable, text]: Found,
  toleranceSeconds: number,
  { context, message }: Scope,
): boolean {
  return [-1000, 0, 1000].some((step) => {
    const now = context.stamp.now + step * toleranceSeconds;
    return asText(variable.value({ context: atTime(context, now), message })) === text;
  });
}

/**
 * Checks the age of an envelope's time, and returns that time. It is checked where an outer step
 * signs, and in a request also where it has a pattern.
 */
function checkEnvelopeTime(
  template: JsonTemplate,
  found: readonly Found[],
  message: Message,
  { context, link }: StepEnv,
): number | undefined {
  const { signer, toleranceSeconds = DEFAULT_TOLERANCE_SECONDS } = link;
  const isChecked = (variable: Variable): boolean =>
    signer !== undefined || (message.type === "request" && hasPattern(variable));
  const names = variablesOf(template)
    .filter((each) => isReadable(each) && isChecked(each))
    .map(({ name }) => name);
  const signedAtMs = checkTimes(valuesIn(found), names, toleranceSeconds, context);

  const dates = found.filter(([each]) => hasPattern(each) && !isReadable(each) && isChecked(each));
  const isOld = (date: Found): boolean => !isCurrent(date, toleranceSeconds, { context, message });
  if (signedAtMs === undefined && dates.some(isOld)) {
    throw new Fault("stale_message", "the envelope's date is not the current one");
  }
  return signedAtMs;
}

type Read = readonly [JsonTemplate, Reading];

/** Whether sealing would have left this body unwrapped, as it does a file. */
async function isUnwrapped(message: Message, { context, link }: StepEnv): Promise<boolean> {
  // A request must always be what its format says.
  if (message.type === "request" || hasFailed(message)) return false;
  if (message.content.state === "original" || isAttachment(message.headers)) {
    return (await readValue(message, context)).kind === "file";
  }
  // An outer step hid the Content-Type. What starts as JSON is an envelope, whole or damaged. But
  // an unknown origin's plain word may well be valid Base64 too.
  return (link.formatSigns || context.peer === "worker") && !startsAsJson(message.content.body);
}

/** Sets the status, the code and the message that an envelope states. */
function setOutcome(
  envelope: Envelope,
  stated: ReadonlyMap<string, string>,
  [template, { numbers }]: Read,
  result: "success" | "failure",
  message: ResponseMessage,
): void {
  const { explicit } = message.outcome;
  const codeIn = (name: string): Code | undefined => {
    const text = stated.get(name);
    return numbers.has(name) && `${Number(text)}` === text ? Number(text) : text;
  };
  const text = stated.get("code") ?? "";
  const status = result === "failure" ? listedStatus(envelope, text, message.status) : undefined;
  if (result === "failure" && !hasFailed(message)) {
    message.status = status ?? (/^[45]\d\d$/.test(text) ? Number(text) : 400);
  }
  const isOwnCode = envelope.ownCodes?.includes(text) ?? false;
  const isSpread = nodesOf(template).some((node) => node.type === "object" && containsBody(node));
  const source = { status, isOwnCode, isAmongBody: isSpread && template !== envelope.failure };
  updateOutcome(message, {
    explicit: {
      code: codeIn("code") ?? explicit?.code,
      subCode: codeIn("subCode") ?? explicit?.subCode,
      message:
        stated.get("message") ??
        (result === "failure" ? stated.get("reason") : undefined) ??
        explicit?.message,
      envelope: stated.has("code") ? source : (explicit?.envelope ?? source),
    },
  });
}

/**
 * `success` is the success template as it is read, which may be more lenient than it is written.
 */
export async function openEnvelope(
  envelope: Envelope,
  success: JsonTemplate | undefined,
  message: Message,
  env: StepEnv,
): Promise<Verified | undefined> {
  const { context, link } = env;
  const failed = hasFailed(message);
  const expected = failed ? envelope.failure : success;
  if (!expected && (failed || envelope.httpStatus !== 200)) return undefined;
  const isFile = await isUnwrapped(message, env);
  // A signature seldom covers the Content-Type, so a signed envelope stays one whatever that says.
  if (isFile && !link.formatSigns) return undefined;

  const json = await wholeJson(message, context).catch((error) =>
    isFile ? NO_BYTES : Promise.reject(error),
  );
  const options = {
    scope: { context, message },
    fromText: link.travelsAs !== undefined,
    lacksEmpty: link.signer?.allBut !== undefined,
  };
  const [asSuccess, asFailure] = [success, envelope.failure].map(
    (template): Read | undefined => template && [template, readTemplate(template, json, options)],
  );
  const shaped = [asFailure, asSuccess].find((each) => each?.[1].shaped);
  if (!shaped && (isFile || !expected)) return undefined;
  if (!shaped) {
    throw badRequest("no envelope: the body lacks the template's members, or repeats one");
  }

  const code = asSuccess && valuesIn(asSuccess[1].found).get("code");
  // An answer that does not open is taken as it is, so another's envelope would pass for data.
  const failsOnVar = message.type === "response" && !link.formatSigns;
  const succeeded =
    !failed &&
    asSuccess &&
    !(failsOnVar && asSuccess[1].wrongVar) &&
    isSuccess(envelope, asSuccess[1], code, statusOf(message));
  const chosen = succeeded ? asSuccess : shaped;
  const [template, reading] = chosen;
  if (reading.wrongVar && !failsOnVar) {
    throw badRequest(`the envelope has another value for \${${reading.wrongVar}}`);
  }
  const values = valuesIn(reading.found);
  const signedAtMs = checkEnvelopeTime(template, reading.found, message, env);
  setSenderVariables(message, values);

  const result = succeeded ? "success" : "failure";
  if (message.type === "response") {
    // Where the success template has a literal, only the other can tell a failure's code and
    // message.
    const others = succeeded || !asFailure ? [] : valuesIn(asFailure[1].found);
    setOutcome(envelope, new Map([...others, ...values]), chosen, result, message);
  } else if (!succeeded) {
    const differs = !reading.literals && chosen === asSuccess;
    const detail = differs ? "has another value for a literal" : "is that of a failure";
    throw badRequest(`the envelope ${detail}`);
  }
  // A failure may have the members of a success too, such as `"data": null`. They are not the rest.
  const isLikeSuccess =
    envelope.rest === "body" && asSuccess?.[1].shaped && !nodesOf(template).some(containsBody);
  setOpenedBody(envelope, isLikeSuccess ? asSuccess : chosen, result, message, env);
  return link.hasSignedTime[chosen === asSuccess ? "success" : "failure"]
    ? { signedAtMs }
    : undefined;
}
