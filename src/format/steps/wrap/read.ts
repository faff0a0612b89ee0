// Decides whether a JSON body is an envelope, and whether that of a success.

import type { Bytes } from "../../../bytes/bytes.ts";
import { isFailure } from "../../../http/status.ts";
import { findMembers, memberValue, unquoted } from "../../../json/object/object.ts";
import { isSpreading, type JsonTemplate, nodesOf } from "../../../template/json-template.ts";
import {
  hasLiterals,
  type Reading,
  type ReadOptions,
  readTemplate,
} from "../../../template/read-template.ts";
import { readText } from "../../../template/read-text.ts";
import type { Envelope } from "../../facts.ts";
import { hasFailureStatus, statedValues } from "./computed.ts";
import { hasCode, isSuccess, jsonTypeOf, meansSuccess, statusOfCodes } from "./outcome.ts";

/** A template, and what a body holds at its places. */
export type Read = readonly [JsonTemplate, Reading];

export interface EnvelopeReading {
  asSuccess: Read | undefined;
  asFailure: Read | undefined;
  /** The template that the body fits. Where it fits both, the failure's. */
  fitting: Read;
  isSuccess: boolean;
  /** It states no code, but a message and a literal that only a failure has. */
  failsByLiteral?: boolean;
}

/** The first `${code}` or `${subCode}` that is not empty. */
const statedIn = (reads: (Read | undefined)[], name: string): string | undefined =>
  reads
    .map(
      (read) =>
        read && statedValues(read[1].found.filter(([each]) => each.name === name)).get(name),
    )
    .find(Boolean);

const hasMember = (template: JsonTemplate | undefined, name: string): boolean =>
  template !== undefined &&
  nodesOf(template).some(
    (node) => node.type === "object" && node.members.some((each) => readText(each.name, name)),
  );

/** Whether the templates name all of a body's members. */
const hasOnlyNamed = ({ success, failure }: Envelope, [, { extras }]: Read): boolean =>
  extras.every(({ names }) =>
    names.every((name) => hasMember(success, name) || hasMember(failure, name)),
  );

/**
 * `{"code":500}` is a failure, though it lacks the message. `{"code":"NL"}` and
 * `{"code":500,"city":"Graz"}` are somebody's data.
 */
function hasFailureCode(envelope: Envelope, read: Read, { fromText }: ReadOptions): boolean {
  const code = statedIn([read], "code");
  if (code === undefined || meansSuccess(envelope, code)) return false;
  const type = read[1].numbers.has("code") ? jsonTypeOf(code) : "string";
  return (fromText || envelope.successCodeTypes.has(type)) && hasOnlyNamed(envelope, read);
}

/** `{"ok":false,"message":"Sold out"}` is a failure, though it lacks the code. */
function hasFailureLiteral(
  envelope: Envelope,
  asFailure: Read,
  asSuccess: Read | undefined,
): boolean {
  const [template, { literals }] = asFailure;
  const isOnlyFailures = hasLiterals(template) && literals && asSuccess?.[1].literals === false;
  return (
    isOnlyFailures &&
    statedIn([asFailure], "message") !== undefined &&
    hasOnlyNamed(envelope, asFailure)
  );
}

/** `{"code":200,"data":[]}` is a success, though it lacks the message, which would be null. */
function lacksOnlyMessage(
  envelope: Envelope,
  read: Read,
  json: Bytes,
  options: ReadOptions,
): boolean {
  const [template, { body }] = read;
  if (!body || nodesOf(template).some(isSpreading) || !hasOnlyNamed(envelope, read)) return false;
  const { shaped, found, literals } = readTemplate(template, json, {
    ...options,
    lacksEmpty: true,
  });
  // The body's member alone is too little: `{"data":[]}` is somebody's data.
  return shaped && (found.length > 0 || (literals && hasLiterals(template)));
}

/** Reads checked JSON that came with this status. Undefined if it is not this envelope. */
export function readEnvelope(
  envelope: Envelope,
  json: Bytes,
  status: number,
  options: ReadOptions = {},
): EnvelopeReading | undefined {
  const read = (template: JsonTemplate | undefined): Read | undefined =>
    template && [template, readTemplate(template, json, options)];
  const [asSuccess, asFailure] = [read(envelope.successToRead), read(envelope.failure)];
  const both = [asFailure, asSuccess];
  const [code, subCode] = [statedIn(both, "code"), statedIn(both, "subCode")];
  const failsByStatus =
    asSuccess &&
    options.scope &&
    hasFailureStatus(asSuccess[1].found, status, options.scope) &&
    !hasCode(envelope.success);
  const mayBeSuccess =
    !isFailure(status) && !failsByStatus && statusOfCodes(envelope, code, subCode) === undefined;

  const codeless = code === undefined ? read(envelope.codelessSuccess) : undefined;
  if (codeless?.[1].shaped && codeless[1].literals) {
    const isSuccess = mayBeSuccess && subCode === undefined;
    return { asSuccess: codeless, asFailure, fitting: codeless, isSuccess };
  }
  const shaped = both.find((each) => each?.[1].shaped);
  const failsByLiteral =
    code === undefined &&
    asFailure !== undefined &&
    hasFailureLiteral(envelope, asFailure, asSuccess);
  const succeeded =
    mayBeSuccess &&
    asSuccess !== undefined &&
    isSuccess(envelope, asSuccess[1], status) &&
    (shaped !== undefined || lacksOnlyMessage(envelope, asSuccess, json, options));
  const fitting =
    shaped ??
    (succeeded ? asSuccess : failsByLiteral ? asFailure : undefined) ??
    both.find((each) => each && hasFailureCode(envelope, each, options));
  return fitting && { asSuccess, asFailure, fitting, isSuccess: succeeded, failsByLiteral };
}

/** The first of the `failsWhen` templates whose literals the body has. */
export const failureIn = (
  { failsWhen }: Envelope,
  json: Bytes,
  options?: ReadOptions,
): Read | undefined =>
  failsWhen
    .map((template): Read => [template, readTemplate(template, json, options)])
    .find(([, { literals, wrongVar }]) => literals && !wrongVar);

/**
 * For a log: the codes in an object that need not fit any of these envelopes. Where no template has
 * one, a failure's member `code` will do. A success's may be anything, such as a one-time password.
 */
export function codesStatedIn(
  envelopes: readonly Envelope[],
  object: Bytes,
  hasFailed: boolean,
): { code?: string | undefined; subCode?: string | undefined } {
  const failures = envelopes.map((each) => failureIn(each, object));
  const others = envelopes
    .flatMap(({ failure, success }) => [failure, success])
    .map((template): Read | undefined => template && [template, readTemplate(template, object)]);
  const [literal] = failures
    .flatMap((read) => (read ? nodesOf(read[0]) : []))
    .flatMap((node) => (node.type === "literal" ? `${JSON.parse(node.json)}` : []));
  const [member] = hasFailed ? findMembers(object, ["code"]) : [];
  const reads = [...failures, ...others];
  return {
    code: statedIn(reads, "code") ?? literal ?? (member && unquoted(memberValue(object, member))),
    subCode: statedIn(reads, "subCode"),
  };
}
