// Opens an envelope, and puts together the body that it carried.

import { type Bytes, NO_BYTES, textOf, utf8 } from "../../../bytes/bytes.ts";
import { badRequest, Fault } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { isAttachment, JSON_TYPE, TEXT_TYPE } from "../../../http/media.ts";
import type { Code } from "../../../http/status.ts";
import { assemble, joinObjects } from "../../../json/object/member-path.ts";
import {
  isNull,
  NO_MEMBERS,
  sharedNames,
  unquoted,
  withoutMembers,
} from "../../../json/object/object.ts";
import { checkedJson } from "../../../json/scan/check.ts";
import { OPEN_OBJECT, QUOTE } from "../../../json/scan/tokens.ts";
import { booleanIn, numberIn } from "../../../template/filters.ts";
import type { JsonTemplate } from "../../../template/json-template.ts";
import { containsBody, nodesOf, variablesOf } from "../../../template/json-template.ts";
import { isReadable, pathOf, unfiltered, type Variable } from "../../../template/parse.ts";
import type { Reading } from "../../../template/read-template.ts";
import { unquotedIfContainer } from "../../../template/read-template.ts";
import { type Found, valuesIn } from "../../../template/read-text.ts";
import { asText, atTime, type Scope } from "../../../template/scope.ts";
import type { Envelope } from "../../facts.ts";
import type { Message, ResponseMessage } from "../../message.ts";
import { hasFailed, replaceBody, statusOf, updateContent, updateOutcome } from "../../message.ts";
import { checkTimes, DEFAULT_TOLERANCE_SECONDS, setSenderVariables } from "../../signature.ts";
import type { StepEnv, Verified } from "../../step.ts";
import { objectIn, readValue, setDecodedBody, startsAsJson, wholeJson } from "../../value.ts";
import { statedValues } from "./computed.ts";
import { asSent, listedStatus, statusOfCodes } from "./outcome.ts";
import { failureIn, type Read, readEnvelope } from "./read.ts";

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
  const status =
    result === "success"
      ? undefined
      : (statusOfCodes(envelope, stated.get("code"), stated.get("subCode")) ??
        listedStatus(envelope, text, message.status));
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

export async function openEnvelope(
  written: Envelope,
  message: Message,
  env: StepEnv,
): Promise<Verified | undefined> {
  const { context, link } = env;
  const envelope = asSent(written, { context, message });
  const options = {
    scope: { context, message },
    fromText: link.travelsAs !== undefined,
    lacksEmpty: link.signer?.allBut !== undefined,
  };
  if (envelope.failsWhen.length > 0 && message.type === "response") {
    const object = await objectIn(message, context);
    const failure = object && failureIn(envelope, object, options);
    if (failure) {
      setOutcome(envelope, statedValues(failure[1].found), failure, "failure", message);
      return void replaceBody(message, Body.of(object), "json", JSON_TYPE);
    }
  }
  const failed = hasFailed(message);
  const expected = failed ? envelope.failure : envelope.success;
  if (!expected && (failed || envelope.httpStatus !== 200)) return undefined;
  const isFile = await isUnwrapped(message, env);
  // A signature seldom covers the Content-Type, so a signed envelope stays one whatever that says.
  if (isFile && !link.formatSigns) return undefined;

  const json = await wholeJson(message, context).catch((error) =>
    isFile ? NO_BYTES : Promise.reject(error),
  );
  const read = readEnvelope(envelope, json, statusOf(message), options);
  if (!read && (isFile || !expected)) return undefined;
  if (!read) throw badRequest("no envelope: the body lacks the template's members, or repeats one");

  const { asSuccess, asFailure } = read;
  // An answer that does not open is taken as it is, so another's envelope would pass for data.
  const failsOnVar = message.type === "response" && !link.formatSigns;
  const succeeded = read.isSuccess && asSuccess && !(failsOnVar && asSuccess[1].wrongVar);
  const chosen = succeeded ? asSuccess : read.fitting;
  const [template, reading] = chosen;
  if (reading.wrongVar && !failsOnVar) {
    throw badRequest(`the envelope has another value for \${${reading.wrongVar}}`);
  }
  const values = valuesIn(reading.found);
  const signedAtMs = checkEnvelopeTime(template, reading.found, message, env);
  setSenderVariables(message, values);

  const result = succeeded ? "success" : "failure";
  if (message.type === "response") {
    // A failure may fit one template, and have its code or message in the other's place.
    const both = succeeded ? [] : [asSuccess, asFailure];
    const others = both.flatMap((each) => (each ? [...statedValues(each[1].found)] : []));
    const stated = new Map([...others, ...statedValues(reading.found)]);
    setOutcome(envelope, stated, chosen, result, message);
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

const NULL = utf8("null");

/** The body as a JSON value, or as the bytes that a string in the envelope stood for. */
type Carried = { json: Bytes } | { bytes: Bytes };

const isAbsent = (carried: Carried): boolean =>
  "json" in carried ? isNull(carried.json) : carried.bytes.length === 0;

/** Whether what stands at `${body…|…}` opens as a string, whatever it is. */
export const opensAsString = ({ filters }: Variable): boolean =>
  filters.some(({ staysText }) => staysText) &&
  !/^(number|boolean)$/.test(filters.at(-1)?.kind ?? "");

/** Whether a text at `${body.a|…}` opens as the object or array that it spells out. */
export function mayOpenAsJson(variable: Variable, fromText: boolean): boolean {
  const { filters } = variable;
  if (filters.length === 0) return fromText;
  return filters.every(({ injective }) => injective) && !opensAsString(variable);
}

const quoted = (text: string): Bytes => utf8(JSON.stringify(text));

/** A part of the body, from what stood at `${body.a|…}`. */
function partFrom(variable: Variable, json: Bytes, fromText: boolean): Bytes {
  if (json[0] !== QUOTE) return opensAsString(variable) ? quoted(textOf(json)) : json;
  const last = variable.filters.at(-1);
  if (last?.kind === "number") return numberIn(unquoted(json)) ?? json;
  if (last?.kind === "boolean") return booleanIn(unquoted(json)) ?? json;
  const text = last ? quoted(textOf(unfiltered(variable, utf8(unquoted(json))))) : json;
  return mayOpenAsJson(variable, fromText) ? unquotedIfContainer(text) : text;
}

const partsIn = ({ bodyParts, bodyPartsInText }: Reading): Reading["bodyParts"] =>
  [...bodyParts, ...bodyPartsInText].filter(([each, json]) => isReadable(each) && !isNull(json));

/** What stood in the place of the whole body. */
function carriedBy(template: JsonTemplate, reading: Reading, fromText: boolean): Carried {
  const { body } = reading;
  const place = nodesOf(template).find(containsBody);
  if (place?.type === "body" && place.as === "string") {
    if (!body || isNull(body)) return { bytes: NO_BYTES };
    return body[0] === QUOTE ? { bytes: utf8(unquoted(body)) } : { json: body };
  }
  if (body) return { json: fromText ? unquotedIfContainer(body) : body };
  const whole = partsIn(reading).find(([{ covers }]) => covers === "body");
  if (whole && opensAsString(whole[0])) return { json: partFrom(...whole, fromText) };
  if (whole) return { bytes: unfiltered(whole[0], utf8(unquoted(whole[1]))) };
  const isOnlyMembers = !place && variablesOf(template).some(({ covers }) => covers === "member");
  return { json: isOnlyMembers ? NO_MEMBERS : NULL };
}

/** The body as an object that further members can join. One that is absent has none. */
function asObject(carried: Carried): Bytes | undefined {
  if (isAbsent(carried)) return NO_MEMBERS;
  const json = "json" in carried ? carried.json : checkedJson(carried.bytes);
  return json?.[0] === OPEN_OBJECT ? json : undefined;
}

/** Adds the members that stood at `${body.a.b}`. The body's own come first. */
function withMembers(carried: Carried, reading: Reading, fromText: boolean): Carried {
  const members = partsIn(reading)
    .filter(([{ covers }]) => covers === "member")
    .map(([each, json]) => [pathOf(each), partFrom(each, json, fromText)] as const);
  const object = members.length > 0 && asObject(carried);
  if (!object) return carried;
  const json = joinObjects(object, assemble(members));
  return json === object ? carried : { json };
}

/**
 * With `"rest": "body"`: adds the members that stand around the body's, and takes them off the
 * extras.
 */
function withRest(carried: Carried, template: JsonTemplate, { extras }: Reading): Carried {
  const around = extras.filter(
    (each) => each.template === template || nodesOf(each.template).some(containsBody),
  );
  let json = around.length > 0 && asObject(carried);
  if (!json) return carried;
  for (const each of around) {
    const rest = withoutMembers(each.json, each.taken);
    each.names = [...sharedNames(json, rest)];
    json = joinObjects(json, rest);
  }
  return { json };
}

/** Gives the message the body that `reading` found. A failure may have none. */
function setOpenedBody(
  { rest }: Envelope,
  [template, reading]: readonly [JsonTemplate, Reading],
  result: "success" | "failure",
  message: Message,
  { context, link }: StepEnv,
): void {
  const expectsText = link.input === "text" || link.input === "fields";
  const fromText = link.travelsAs !== undefined;
  let carried = carriedBy(template, reading, fromText && !expectsText);
  if (!expectsText) carried = withMembers(carried, reading, fromText);
  if (rest === "body") carried = withRest(carried, template, reading);
  const leftOut = reading.extras.flatMap(({ names }) => names);
  if (leftOut.length > 0 && result === "success") context.onLeftOut?.(leftOut, "envelope");

  if (isAbsent(carried) && result === "failure") {
    replaceBody(message, Body.of(NULL), "json", JSON_TYPE);
    updateContent(message, { role: "absent" });
  } else if ("bytes" in carried) {
    if (expectsText) replaceBody(message, Body.of(carried.bytes), "text", TEXT_TYPE);
    else setDecodedBody(message, carried.bytes);
  } else if (!expectsText) {
    replaceBody(message, Body.of(carried.json), "json", JSON_TYPE);
  } else if (carried.json[0] === QUOTE) {
    replaceBody(message, Body.of(utf8(unquoted(carried.json))), "text", TEXT_TYPE);
  } else {
    // null, true and 1234 would all pass for Base64.
    throw badRequest("the envelope's body is not the string that the step before it makes");
  }
}
