import { type Bytes, NO_BYTES } from "../../../bytes/bytes.ts";
import type { Body } from "../../../http/body.ts";
import { listMembers, type Member } from "../../../json/object/members.ts";
import { findMembers, memberValue } from "../../../json/object/object.ts";
import { isSpace, nameAt, OPEN_OBJECT, QUOTE, stringEnd } from "../../../json/scan/tokens.ts";
import type { JsonTemplate, ObjectTemplate } from "../../../template/json-template.ts";
import { renderText } from "../../../template/render.ts";
import type { Scope } from "../../../template/scope.ts";
import type { Envelope } from "../../facts.ts";
import type { Link } from "../../link.ts";
import type { Peer } from "../../message.ts";
import { hasCode } from "./outcome.ts";

/**
 * Whether a body that already is the envelope is left alone. By default not where a caller could
 * so write what we sign or send to the origin, nor where the envelope is made of the body's
 * members, and may well have their names.
 */
export const recognizes = ({ recognize, readsBody }: Envelope, link: Link, peer: Peer): boolean =>
  recognize ?? !(link.formatSigns || peer === "origin" || readsBody);

const TYPES: Record<string, string> = {
  '"': "string",
  "{": "object",
  "[": "array",
  t: "boolean",
  f: "boolean",
  n: "null",
};
const typeAt = (first: string): string => TYPES[first] ?? "number";

/** What an envelope of this step looks like, beside its templates. */
export interface Likeness {
  scope: Scope;
  /** The JSON types of the codes that the step sends. */
  codeTypes: ReadonlySet<string>;
}

function typesAgree(node: JsonTemplate, json: Bytes, likeness: Likeness): boolean {
  const type = typeAt(String.fromCharCode(json[0] ?? 0));
  if (node.type === "literal") return node.json === "null" || type === typeAt(node.json.charAt(0));
  if (node.type === "array") return type === "array";
  if (node.type === "object") {
    const names = node.members.map(({ name }) => renderText(name, likeness.scope));
    return type === "object" && membersAgree(node, json, findMembers(json, names), likeness);
  }
  if (!hasCode(node)) return true;
  if (node.type !== "variable") return type === "string";
  const last = node.variable.filters.at(-1);
  if (!last) return likeness.codeTypes.has(type);
  return type === (last.kind === "number" ? "number" : "string");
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

/** Whether a JSON body already is this template's envelope. A long one is judged by its start. */
export function isEnvelope(
  template: JsonTemplate | undefined,
  body: Body,
  likeness: Likeness,
): boolean {
  const names = possibleNames(template, body, likeness.scope);
  if (!names || template?.type !== "object") return false;
  const isOurs = (name: string): boolean => names.includes(name);
  const isForeign = ({ name }: Member): boolean => !isOurs(name);
  const json = body.bufferedBytes();
  // More members than names means a repeat, which is no envelope either.
  let count = 0;
  const members = listMembers(json, (name) => isOurs(name) && ++count <= names.length);
  const seen = new Set(members.map(({ name }) => name));
  if (members.some(isForeign) || seen.size < 2 || seen.size < members.length) return false;
  return (
    (!body.ended || seen.size === names.length) && membersAgree(template, json, members, likeness)
  );
}
