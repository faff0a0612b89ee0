// What the `wrap` step makes of a payload, in both directions.

import { textOf, utf8 } from "../../bytes/bytes.ts";
import { grouped, nonEmpty, ownMember } from "../../collections.ts";
import type { Envelope } from "../../format/facts.ts";
import type { Link } from "../../format/link.ts";
import { updateContent } from "../../format/message.ts";
import { opensAsString } from "../../format/steps/wrap/open.ts";
import { chooseTemplate } from "../../format/steps/wrap/outcome.ts";
import { codeMemberOf, templateFor, withLiterals } from "../../format/steps/wrap/own-codes.ts";
import { isEnvelope, recognizes } from "../../format/steps/wrap/recognize.ts";
import { Body } from "../../http/body.ts";
import { isPlainJson, mediaType } from "../../http/media.ts";
import type { JsonTemplate, ObjectTemplate } from "../../template/json-template.ts";
import { containsBody, isSpreading, nodesOf } from "../../template/json-template.ts";
import { isReadable, pathOf, readsBody } from "../../template/parse.ts";
import { readTemplate } from "../../template/read-template.ts";
import { readText } from "../../template/read-text.ts";
import type { Document } from "../document.ts";
import { exampleValue, parse, stringify } from "../exact-json.ts";
import { listOf, without } from "../json.ts";
import type { Payload } from "../payload.ts";
import { anyOf, nullSchema, oneOfValues, orNull, withoutNull } from "../schema/dialect.ts";
import type { Property } from "../schema/shape.ts";
import {
  branchesOf,
  copyWithMembers,
  decodedSchema,
  membersOf,
  objectWith,
  TEXT,
  Type,
  typesOf,
} from "../schema/shape.ts";
import { exampleScope, renderExample } from "./examples.ts";
import { bodyAsValue, templateSchema } from "./template.ts";

/** One value of each type, in the order of the types' bits. As codes, they are a failure's. */
const SAMPLES = [null, false, 400, "400", [], {}];

/**
 * Whether bodies of this schema already are the template's envelope, which `wrap` leaves alone.
 * `isWrapped` is the step's own test, and is asked about bodies that are made up from the schema.
 */
function verdictFor(
  doc: Document,
  schema: unknown,
  template: JsonTemplate | undefined,
  isWrapped: (value: unknown) => boolean,
): "always" | "maybe" | "never" {
  if (template?.type !== "object") return "never";
  const { properties, required } = membersOf(doc, schema);
  const declared = Object.keys(properties);
  const names = template.members
    .map(({ name }) => name.join(""))
    .filter((name) => declared.includes(name));
  if (required.some((name) => !names.includes(name as string))) return "never";
  // A model that has a `code` among its own members is not meant as an envelope.
  if (names.length < Math.min(declared.length, template.members.length)) return "never";
  const sample = (name: string): unknown => {
    const types = typesOf(doc, ownMember(properties, name)) & ~Type.null;
    return SAMPLES.find((_, bit) => types & (1 << bit)) ?? null;
  };
  const isWrappedWith = (members: string[]): boolean =>
    isWrapped(Object.fromEntries(members.map((name) => [name, sample(name)])));
  if (!isWrappedWith(names)) return "never";
  // A lone member is an envelope only for some of its values.
  const least = names.filter((name) => required.includes(name));
  const isAlways = names.length === declared.length && least.length > 1 && isWrappedWith(least);
  return isAlways ? "always" : "maybe";
}

/** The template that wraps a payload, if any. It also gives each status its code and message. */
function templateOf(envelope: Envelope, payload: Payload): JsonTemplate | undefined {
  const [template] = payload.statuses.map((each) => {
    const { message, context } = exampleScope(payload.endpoint, each);
    updateContent(message, { role: payload.role });
    const chosen = chooseTemplate(envelope, message, context);
    each.wording = message.outcome.inferred;
    return chosen;
  });
  return template;
}

/** Under `ownCodes`, a body that states one of them keeps it, and its own message too. */
function schemaWithOwnCode({ success, ownCodes }: Envelope, payload: Payload): unknown[] {
  const { doc } = payload;
  if (!success || !ownCodes || payload.kind !== "json") return [];
  const codeMember = codeMemberOf(success, ownCodes);
  const name = codeMember?.name.join("") ?? "";
  const declared = branchesOf(doc, payload.schema).map((each) => membersOf(doc, each).properties);
  if (!declared.some((each) => ownMember(each, name) !== undefined || !nonEmpty(each))) return [];

  const isText = codeMember?.value.type === "literal" && codeMember.value.json.startsWith('"');
  const code = oneOfValues(doc, isText ? [...ownCodes] : ownCodes.map(Number));
  // The body may lack the other literals' members, or have any value for them.
  const added = { properties: { [name]: code }, required: [name], additionalProperties: {} };
  const schema = copyWithMembers(doc, payload.schema, [], added);
  const template = withLiterals(success, () => undefined);
  return [templateSchema(template, payload.with({ schema }))];
}

/** Does to a payload what `wrap` does to a message. False where the step would refuse it. */
export function wrapPayload(envelope: Envelope, link: Link, payload: Payload): boolean {
  const { doc, failed } = payload;
  const { success, failure, ownCodes } = envelope;
  const recognize = recognizes(envelope, link, "caller");
  const template = templateOf(envelope, payload);
  if (!template || (payload.kind === "file" && !failed)) return true;
  payload.gainBody();
  payload.sentAs200 ||= envelope.httpStatus === 200;

  const type = mediaType(envelope.contentType);
  const mayRecognize = recognize && payload.showsBody && payload.kind === "json";
  if (mayRecognize && failed && !isPlainJson(type) && mediaType(payload.type) === type) return true;
  const canSpread = typesOf(doc, bodyAsValue(payload)) & (Type.object | Type.null);
  if (!canSpread && nodesOf(template).some(isSpreading)) return false;

  const scope = exampleScope(payload.endpoint, payload.statuses[0]);
  const { originFormat, respond } = payload.endpoint.route;
  const isData =
    link.input !== "same" || originFormat.envelopes.length > 0 || respond !== undefined;
  const isWrapped = (value: unknown): boolean =>
    mayRecognize && isEnvelope(Body.of(utf8(stringify(value))), { envelope, scope, isData });
  const branches = mayRecognize ? branchesOf(doc, payload.schema) : [];
  const verdicts = branches.map((branch) =>
    [success, failure].map((each) => verdictFor(doc, branch, each, isWrapped)),
  );
  // A failure that would read as a success is wrapped although it looks like the envelope.
  const schema =
    mayRecognize && !failed && verdicts.every((pair) => pair.includes("always"))
      ? payload.schema
      : anyOf(doc, [
          ...branches.filter((_, at) => verdicts[at]?.some((verdict) => verdict !== "never")),
          templateSchema(template, payload),
          ...(failed ? [] : schemaWithOwnCode(envelope, payload)),
        ]);
  payload.setBody({ type, kind: "json", schema, role: "data" }, (example) => {
    if (isWrapped(example)) return example;
    const chosen =
      ownCodes && !failed ? templateFor(template, ownCodes, utf8(stringify(example))) : template;
    return renderExample(chosen, payload, example);
  });
  return true;
}

// Opening finds the body's schema inside the envelope's. Origins often leave their envelope out of
// their document, so a schema that does not show it is taken to describe the body itself.

/** A part of the body that an envelope carries. The whole body has an empty path. */
interface Part {
  path: string[];
  schema: unknown;
}

const isBodyPart = (node: JsonTemplate): boolean =>
  containsBody(node) ||
  (node.type === "variable" && readsBody(node.variable) && isReadable(node.variable));
const leadsToBody = (node: JsonTemplate): boolean => nodesOf(node).some(isBodyPart);

/** An envelope may lack the members that would be null. */
const mayBeAbsent = (node: JsonTemplate): boolean =>
  node.type === "literal" ? node.json === "null" : node.type !== "object" && isBodyPart(node);

/** Under `"rest": "body"`, the envelope's other members join an object, or replace a null body. */
function withRest(doc: Document, body: unknown, rest: unknown): unknown {
  const { properties, required } = membersOf(doc, rest);
  if (!nonEmpty(properties))
    return typesOf(doc, body) & Type.null ? anyOf(doc, [body, rest]) : body;
  const branches = branchesOf(doc, body).flatMap((branch) => {
    const types = typesOf(doc, branch);
    const own = Object.keys(membersOf(doc, branch).properties);
    const added = { properties: without(properties, own), required };
    return [
      ...(types & Type.object ? [copyWithMembers(doc, branch, [], added)] : []),
      ...(types & ~(Type.object | Type.null) ? [withoutNull(branch)] : []),
      ...(types & Type.null ? [rest] : []),
    ];
  });
  return anyOf(doc, required.length > 0 ? branches : [...branches, body]);
}

interface Reader {
  doc: Document;
  /** The object whose other members go into the body, if any do. */
  restHolder: JsonTemplate | undefined;
}

/** The parts of the body, for each of the schema's branches that fits the template. */
function readingsOf(reader: Reader, node: JsonTemplate, schema: unknown): Part[][] {
  const { doc } = reader;
  doc.spend();
  if (node.type === "body")
    return [[{ path: [], schema: node.as === "string" ? decodedSchema(doc, schema) : schema }]];
  if (node.type === "variable" && isBodyPart(node)) {
    const [path, last] = [pathOf(node.variable), node.variable.filters.at(-1)];
    if (opensAsString(node.variable)) return [[{ path, schema: TEXT }]];
    if (path.length === 0) return [[{ path, schema: decodedSchema(doc, schema) }]];
    const read = !last ? schema : last.kind === "number" ? {} : anyOf(doc, [TEXT, schema]);
    return [[{ path, schema: read }]];
  }
  return branchesOf(doc, schema).flatMap((branch) => {
    if (node.type === "object") return objectReadings(reader, node, branch);
    const { type, prefixItems } = doc.resolve(branch);
    if (node.type !== "array" || type !== "array") return [];
    const parts = node.items.flatMap((item, at) => {
      if (!leadsToBody(item)) return [];
      return readingsOf(reader, item, listOf(prefixItems)[at] ?? {})[0] ?? { path: [], schema: {} };
    });
    return [parts];
  });
}

function objectReadings(reader: Reader, template: ObjectTemplate, schema: unknown): Part[][] {
  const { doc } = reader;
  const { properties, required } = membersOf(doc, schema);
  const taken: string[] = [];
  let readings: Part[][] = [[]];
  for (const { name, value } of template.members) {
    const declared = Object.keys(properties).find(
      (each) => !taken.includes(each) && readText(name, each),
    );
    if (declared === undefined && mayBeAbsent(value)) continue;
    if (declared === undefined) return [];
    taken.push(declared);
    if (!leadsToBody(value)) continue;
    const isOptional = mayBeAbsent(value) && !required.includes(declared);
    const inner = readingsOf(reader, value, ownMember(properties, declared)).map((parts) =>
      parts.map((part) => (isOptional ? { ...part, schema: orNull(doc, part.schema) } : part)),
    );
    readings = readings.flatMap((parts) => inner.map((more) => [...parts, ...more]));
    doc.spend(readings.length);
  }
  if (taken.length === 0) return [];
  const others = (): unknown => copyWithMembers(doc, schema, taken);
  if (template.spreadAt !== undefined) return [[{ path: [], schema: others() }]];
  if (template !== reader.restHolder) return readings;
  return readings.map((parts) => [
    { path: [], schema: withRest(doc, assembled(doc, parts), others()) },
  ]);
}

/** An object of the parts. Opening leaves out those that are null. */
function assembled(doc: Document, parts: Part[]): unknown {
  const whole = parts.find(({ path }) => path.length === 0);
  if (whole || parts.length === 0) return whole ? whole.schema : nullSchema(doc);
  const members = new Map<string, Property>();
  for (const [name, group] of grouped(parts, ({ path }) => path[0] as string)) {
    const inside = group.map((part) => ({ ...part, path: part.path.slice(1) }));
    const schema = withoutNull(assembled(doc, inside));
    const required = inside.some((part) => !(typesOf(doc, part.schema) & Type.null));
    members.set(name, { schema, required });
  }
  return objectWith([...members]);
}

/** The body's schema, if the payload's shows the template's shape. */
function bodySchemaIn(template: JsonTemplate, { rest }: Envelope, payload: Payload): unknown {
  const { doc, schema } = payload;
  const holder = nodesOf(template).find(
    (node) => node.type === "object" && node.members.some(({ value }) => value.type === "body"),
  );
  const reader = { doc, restHolder: rest === "body" ? (holder ?? template) : undefined };
  const found = readingsOf(reader, template, schema).map((parts) => assembled(doc, parts));
  return found.length > 0 ? anyOf(doc, found) : undefined;
}

/** Undefined where the body would have to be put together from several places. */
function bodyOfExample(template: JsonTemplate, { rest }: Envelope, example: unknown): unknown {
  const { shaped, literals, body, bodyParts, extras } = readTemplate(
    template,
    utf8(stringify(example)),
  );
  if (!shaped) return example;
  if (!literals || bodyParts.length > 0 || (rest === "body" && extras.length > 0)) return undefined;
  const value = parse(body ? textOf(body) : "null");
  const isQuoted = nodesOf(template).some((node) => node.type === "body" && node.as === "string");
  return isQuoted ? exampleValue(value) : value;
}

/** Does to a payload what opening `wrap` does to a message. */
export function unwrapPayload(envelope: Envelope, payload: Payload): void {
  const { doc, failed } = payload;
  const templates = (
    failed ? [envelope.failure] : [envelope.success, envelope.codelessSuccess]
  ).filter((each) => each !== undefined);
  payload.hasOriginCode = failed;
  // Such a failure keeps whatever members it came with, under any of the origin's statuses.
  if (failed && envelope.failsWhen.length > 0) payload.setJson({});
  const readings = (payload.kind === "json" ? templates : []).map((template) => ({
    template,
    schema: bodySchemaIn(template, envelope, payload),
  }));
  const reading = readings.find(({ schema }) => schema !== undefined) ?? readings[0];
  if (!reading) return;
  const { template, schema = payload.schema } = reading;
  // A failure may also have come as 200, in an envelope that is not listed under this status.
  if (failed) payload.setJson(orNull(doc, schema));
  else payload.setJson(schema, (each) => bodyOfExample(template, envelope, each));
}
