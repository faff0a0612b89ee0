// Which codes an envelope reads as success, and which code a failure may therefore leave with.

import { textOf } from "../../../bytes/bytes.ts";
import { type Code, codeOf, isFailure, type Statement } from "../../../http/status.ts";
import { type JsonTemplate, nodesOf, variablesOf } from "../../../template/json-template.ts";
import { hasLiterals, type Reading } from "../../../template/read-template.ts";
import { readText } from "../../../template/read-text.ts";
import type { Scope, TemplateContext } from "../../../template/scope.ts";
import type { Envelope } from "../../facts.ts";
import { hasFailed, type Message, setVariable, statusOf, updateOutcome } from "../../message.ts";
import { type Codes, lookUp, statusesOf } from "./codes.ts";
import {
  computedCodeOf,
  differByLiteral,
  distinctTextFor,
  statedValues,
  textFor,
  withPlainCode,
} from "./computed.ts";

export const hasCode = (template: JsonTemplate | undefined): boolean =>
  template !== undefined && variablesOf(template).some(({ name }) => name === "code");

const TYPES: Record<string, string> = {
  '"': "string",
  "{": "object",
  "[": "array",
  t: "boolean",
  f: "boolean",
  n: "null",
};

/** The type of a JSON text, which its first character tells. */
export const jsonTypeOf = (json: string): string => TYPES[json.charAt(0)] ?? "number";

/** The JSON type that a template gives the code in it. Undefined where that varies. */
export function typeGivenBy(node: JsonTemplate): string | undefined {
  if (node.type !== "variable") return "string";
  const kind = node.variable.filters.at(-1)?.kind;
  if (!kind || kind === "table") return undefined;
  return kind === "number" || kind === "boolean" ? kind : "string";
}

/** The success template's literals at the places where the failure template has its code. */
function literalsOpposite(success: JsonTemplate | undefined, failure: JsonTemplate): unknown[] {
  if (success?.type === "literal" && success.json !== "null" && hasCode(failure)) {
    const literal: unknown = JSON.parse(success.json);
    // Opposite "E${code}", the literal "E0000" is the code 0000.
    const inText = failure.type === "text" ? readText(failure.text, `${literal}`) : undefined;
    return [inText?.find(([{ name }]) => name === "code")?.[1] ?? literal];
  }
  if (success?.type === "array" && failure.type === "array") {
    return failure.items.flatMap((item, index) => literalsOpposite(success.items[index], item));
  }
  if (success?.type !== "object" || failure.type !== "object") return [];
  const keyOf = (name: readonly (string | { name: string })[]): string =>
    name.map((part) => (typeof part === "string" ? part : part.name)).join();
  return failure.members.flatMap(({ name, value }) => {
    const opposite = success.members.find((each) => keyOf(each.name) === keyOf(name));
    return literalsOpposite(opposite?.value, value);
  });
}

/** The JSON types that a success's code has, where its value is one of `codes`. */
export function successCodeTypes(
  { success, failure }: Pick<Envelope, "success" | "failure">,
  codes: readonly Code[],
): Set<string> {
  const literals = failure ? literalsOpposite(success, failure) : [];
  if (literals.length > 0) return new Set(literals.map((each) => typeof each));
  const place = [success, failure]
    .flatMap((template) => (template ? nodesOf(template) : []))
    .find((node) => (node.type === "variable" || node.type === "text") && hasCode(node));
  const given = place && typeGivenBy(place);
  return new Set(codes.map((each) => given ?? typeof each));
}

const NUMBER = /^\s*[+-]?\d{1,15}(?:\.\d+)?\s*$/;

/**
 * Many clients compare loosely, so that 0 is "0000" to them. A filter may change a letter's case.
 */
const looksLike = (a: string, b: string): boolean =>
  a.toLowerCase() === b.toLowerCase() ||
  (NUMBER.test(a) && NUMBER.test(b) && Number(a) === Number(b));

/** Whether a reader of this envelope would take the code for a success. */
export function meansSuccess(
  { success, failure, codes = {}, successCodes }: Envelope,
  code: Code,
): boolean {
  const listed = Object.entries(codes).flatMap(([key, entry]) =>
    key.startsWith("2") && entry.code !== undefined ? `${entry.code}` : [],
  );
  const usual = hasCode(success) && (codes[200]?.code ?? codes["2xx"]?.code) === undefined;
  const literals = failure ? literalsOpposite(success, failure) : [];
  return [...successCodes, ...listed, ...literals, ...(usual ? ["200"] : [])].some((each) =>
    looksLike(`${each}`, `${code}`),
  );
}

/** The envelope as a reader sees it, with each of its `codes` as its templates compute it. */
export function asSent(envelope: Envelope, scope: Scope & { message: Message }): Envelope {
  const [ofSuccess, ofFailure] = [envelope.success, envelope.failure].map(computedCodeOf);
  if (!ofSuccess && !ofFailure) return envelope;
  const codes: Codes = { ...envelope.codes };
  const status = hasFailed(scope.message) ? 200 : statusOf(scope.message);
  if (ofSuccess && (codes[status]?.code ?? codes["2xx"]?.code) === undefined)
    codes["2xx"] = { code: 200 };
  for (const [name, { code }] of Object.entries(codes)) {
    const variable = name.startsWith("2") ? ofSuccess : ofFailure;
    if (variable && code !== undefined)
      codes[name] = { code: distinctTextFor(variable, code, scope) };
  }
  const { tables } = scope.context.state;
  const types = [ofSuccess, ofFailure].flatMap((variable) => {
    const name = variable?.filters.at(-1)?.table;
    const rows = name !== undefined && tables?.has(name) ? tables.get(name)?.values() : undefined;
    return Array.from(rows ?? [], ({ json }) => jsonTypeOf(textOf(json.subarray(0, 1))));
  });
  return {
    ...envelope,
    codes,
    codeTypes: new Set([...envelope.codeTypes, ...types]),
    successCodeTypes: new Set([...envelope.successCodeTypes, ...types]),
  };
}

/** Whether a failure with this code would be taken for a success. */
type SuccessTest = (code: Code) => boolean;

function successTest(
  envelope: Envelope,
  template: JsonTemplate | undefined,
  scope: Scope & { message: Message },
): SuccessTest {
  const { success } = envelope;
  const variable = computedCodeOf(template);
  // In `{"ok": false, "retry": "${code|table(retry)}"}`, a success may have the same `retry`.
  if (variable && template && success && template !== success && differByLiteral(success, template))
    return () => false;
  return (code) =>
    meansSuccess(asSent(envelope, scope), variable ? textFor(variable, code, scope) : code);
}

/** The code that an envelope sends for a failure that stated one. Undefined: that of its status. */
function translated(
  envelope: Envelope,
  stated: Statement,
  context: TemplateContext,
  readsAsSuccess: SuccessTest,
): Code | undefined {
  const { code, envelope: source } = stated;
  if (code === undefined || readsAsSuccess(code)) return undefined;
  if (!source) return code;
  const { codes, ownCodes } = envelope;
  if (ownCodes) return source.isOwnCode && ownCodes.includes(`${code}`) ? code : undefined;
  const listed = codes && source.status ? lookUp(codes, source.status, context).code : undefined;
  return listed === undefined || readsAsSuccess(listed) ? code : listed;
}

/** Gives a message the code and message that this envelope is to send. */
function resolveOutcome(
  envelope: Envelope,
  message: Message,
  context: TemplateContext,
  readsAsSuccess: SuccessTest,
): void {
  if (message.type === "request") {
    const listed = lookUp(envelope.codes ?? {}, 200, context);
    for (const name of ["code", "message"] as const) {
      if (listed[name] !== undefined) setVariable(message, name, listed[name]);
    }
    return;
  }
  const { explicit, inferred, cause } = message.outcome;
  const failed = isFailure(message.status);
  if (envelope.codes || inferred?.code !== undefined) {
    const listed = lookUp(envelope.codes ?? {}, message.status, context, cause);
    const code = [listed.code, inferred?.code].find(
      (each) => each !== undefined && !(failed && readsAsSuccess(each)),
    );
    updateOutcome(message, { inferred: { code, message: listed.message ?? inferred?.message } });
  }
  if (!failed || !envelope.failure || explicit?.code === undefined) return;
  const code = translated(envelope, explicit, context, readsAsSuccess);
  if (code === explicit.code) return;
  const subCode = explicit.subCode ?? explicit.code;
  updateOutcome(message, { explicit: { code, subCode, message: explicit.message } });
}

/** The template that wraps a message, if any. It also gives the message its code and message. */
export function chooseTemplate(
  envelope: Envelope,
  message: Message,
  context: TemplateContext,
): JsonTemplate | undefined {
  const ownFailure = message.content.role === "problem" ? envelope.ownFailure : undefined;
  const template = hasFailed(message) ? (ownFailure ?? envelope.failure) : envelope.success;
  // A step with only `ownFailure`, as in wechatpay-v3, has `codes` for waxseal's own failures.
  // They must not become the `${code}` of an origin's answer, which that step leaves unwrapped.
  if (!template && envelope.ownFailure) return undefined;
  const readsAsSuccess = successTest(envelope, template, { context, message });
  resolveOutcome(envelope, message, context, readsAsSuccess);
  if (!template || message.type === "request" || !hasFailed(message)) return template;
  // A table's "*" may give even the status the code of a success.
  const isLost = computedCodeOf(template) && readsAsSuccess(codeOf(message));
  return isLost ? withPlainCode(template) : template;
}

/** Whether an envelope that was received with a status under 400 is a success. */
export function isSuccess(
  { success, codes = {}, successCodes, httpStatus }: Envelope,
  reading: Reading,
  status: number,
): boolean {
  if (!success || !reading.literals) return false;
  if (!hasCode(success)) return reading.shaped || hasLiterals(success);
  // A table may give a success the code null, as in `"error": null`.
  const ofNull = reading.shaped && computedCodeOf(success) ? "" : undefined;
  const code = statedValues(reading.found).get("code") ?? ofNull;
  if (code === undefined) return false;
  const listed = statusesOf(codes, code);
  if (successCodes.includes(code) || listed.some((each) => each < 300)) return true;
  // Where the table has another code for this success, 200 may well be an error's number.
  const instead = (httpStatus === 200 ? undefined : codes[status]?.code) ?? codes["2xx"]?.code;
  return code === "200" && listed.length === 0 && instead === undefined;
}

/** The status that `statuses` gives either code. A pattern may start with `*`. */
export function statusOfCodes(
  { statuses }: Envelope,
  code: string | undefined,
  subCode: string | undefined,
): number | undefined {
  const fits = (pattern: string, text: string | undefined): boolean | undefined =>
    pattern.startsWith("*") ? text?.endsWith(pattern.slice(1)) : text === pattern;
  return statuses.find(([pattern]) => fits(pattern, subCode) || fits(pattern, code))?.[1];
}

/** The status that `codes` gives a failure's code. Of several, the one that it came with. */
export function listedStatus(
  { codes = {} }: Envelope,
  code: string,
  received: number,
): number | undefined {
  const entry = codes[received]?.code ?? codes[`${Math.floor(received / 100)}xx`]?.code;
  if (isFailure(received) && entry !== undefined && `${entry}` === code) return received;
  const listed = statusesOf(codes, code).filter(isFailure);
  return listed.includes(received) ? received : listed[0];
}
