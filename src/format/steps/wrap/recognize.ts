import { type Bytes, NO_BYTES, utf8 } from "../../../bytes/bytes.ts";
import type { Body } from "../../../http/body.ts";
import { isFailure } from "../../../http/status.ts";
import { listMembers, type Member } from "../../../json/object/members.ts";
import { findMembers, memberValue } from "../../../json/object/object.ts";
import { isSpace, nameAt, OPEN_OBJECT, QUOTE, stringEnd } from "../../../json/scan/tokens.ts";
import type { JsonTemplate, ObjectTemplate } from "../../../template/json-template.ts";
import { renderText } from "../../../template/render.ts";
import type { Scope } from "../../../template/scope.ts";
import type { Envelope } from "../../facts.ts";
import type { Link } from "../../link.ts";
import type { Peer } from "../../message.ts";
import { hasCode, jsonTypeOf, typeGivenBy } from "./outcome.ts";
import { type EnvelopeReading, readEnvelope } from "./read.ts";

/**
 * Whether a body that already is the envelope is left alone. By default not where a caller could
 * so write what we sign or send to the origin, nor where the envelope is made of the body's
 * members, and may well have their names.
 */
export const recognizes = ({ recognize, readsBody }: Envelope, link: Link, peer: Peer): boolean =>
  recognize ?? !(link.formatSigns || peer === "origin" || readsBody);

/** The envelope that a body may be, and the scope that gives its members their names. */
interface Likeness {
  envelope: Envelope;
  scope: Scope;
  /** The body is known to be data, so only the whole envelope is taken for one. */
  isData: boolean;
}

function typesAgree(node: JsonTemplate, json: Bytes, likeness: Likeness): boolean {
  const type = jsonTypeOf(String.fromCharCode(json[0] ?? 0));
  if (node.type === "literal") return node.json === "null" || type === jsonTypeOf(node.json);
  if (node.type === "array") return type === "array";
  if (node.type === "object") {
    const names = node.members.map(({ name }) => renderText(name, likeness.scope));
    return type === "object" && membersAgree(node, json, findMembers(json, names), likeness);
  }
  if (!hasCode(node)) return true;
  const given = typeGivenBy(node);
  return given ? type === given : likeness.envelope.codeTypes.has(type);
}

function membersAgree(
  template: ObjectTemplate,
  json: Bytes,
  members: Member[],
  likeness: Likeness,
): boolean {
  return template.members.every(({ name, value }) => {
    const wanted = renderText(name, likeness.scope);
    const member = members.find((each) => each.name === wanted);
    // An absent member lies past the buffered part, or is nested. Without its code, though, nothing
    // is an envelope.
    return member ? typesAgree(value, memberValue(json, member), likeness) : !hasCode(value);
  });
}

const MAX_PEEKED_BYTES = 256;

/** The first name in the start of a checked object, if that shows one. */
function firstName(start: Bytes): string | undefined {
  const limit = Math.min(start.length, MAX_PEEKED_BYTES);
  let from = 1;
  while (from < limit && isSpace(start[from])) from++;
  if (start[0] !== OPEN_OBJECT || start[from] !== QUOTE) return undefined;
  const end = stringEnd(start, from, limit);
  return end <= limit ? nameAt(start, from, end) : undefined;
}

/** The template's member names, unless the body's first bytes show that it is not this envelope. */
export function possibleNames(
  template: JsonTemplate | undefined,
  body: Body,
  scope: Scope,
): string[] | undefined {
  if (template?.type !== "object" || body.firstByte() !== OPEN_OBJECT) return undefined;
  const names = template.members.map(({ name }) => renderText(name, scope));
  // Most bodies show another name at once, which saves joining the chunks.
  const [start = NO_BYTES] = body.buffered;
  const first = firstName(start);
  return first === undefined || names.includes(first) ? names : undefined;
}

const NULL = utf8("null");

/** A failure must not become a success, however little it has of the template. */
function readsAsFailure(
  json: Bytes,
  { envelope, scope: { message } }: Likeness,
): EnvelopeReading | undefined {
  if (message.type === "request" || isFailure(message.status)) return undefined;
  const reading = readEnvelope(envelope, json, message.status);
  return reading?.isSuccess === false ? reading : undefined;
}

function fitsTemplate(template: JsonTemplate | undefined, body: Body, likeness: Likeness): boolean {
  const names = possibleNames(template, body, likeness.scope);
  if (!names || names.length < 2 || template?.type !== "object") return false;
  const isOurs = (name: string): boolean => names.includes(name);
  const isForeign = ({ name }: Member): boolean => !isOurs(name);
  const json = body.bufferedBytes();
  // More members than names means a repeat, which is no envelope either.
  let count = 0;
  const members = listMembers(json, (name) => isOurs(name) && ++count <= names.length);
  const seen = new Set(members.map(({ name }) => name));
  if (members.some(isForeign) || seen.size === 0 || seen.size < members.length) return false;
  const agrees = membersAgree(template, json, members, likeness);
  if (!body.ended) return agrees && seen.size > 1;
  if (agrees && seen.size === names.length) return true;
  if (likeness.isData) return false;
  if (!agrees) return readsAsFailure(json, likeness)?.failsByLiteral ?? false;
  // Many serializers leave out a member that is null, and so does `dropNulls`.
  const lacksOnlyNulls = template.members.every(
    ({ value }, at) => seen.has(names[at] as string) || typesAgree(value, NULL, likeness),
  );
  return lacksOnlyNulls && (seen.size > 1 || readsAsFailure(json, likeness) !== undefined);
}

/** Whether a JSON body already is this envelope. A long one is judged by its start. */
export const isEnvelope = (body: Body, likeness: Likeness): boolean =>
  fitsTemplate(likeness.envelope.success, body, likeness) ||
  fitsTemplate(likeness.envelope.failure, body, likeness);
