// Finds the body's schema inside that of an envelope. Origins often leave their envelope out of
// their document, so a schema that does not show it is taken to describe the body itself.
import { textOf, utf8 } from "../../bytes/bytes.ts";
import type { Envelope } from "../../format/facts.ts";
import { isFailure } from "../../http/status.ts";
import {
  containsBody,
  type JsonTemplate,
  nodesOf,
  type ObjectTemplate,
} from "../../template/json-template.ts";
import { isReadable, pathOf, readsBody } from "../../template/parse.ts";
import { readTemplate } from "../../template/read-template.ts";
import { readText } from "../../template/read-text.ts";
import type { Document } from "../document.ts";
import { exampleValue, listOf, nonEmpty, ownMember, parse, stringify, without } from "../json.ts";
import { type Payload, setBody, statusOf } from "../payload.ts";
import { anyOf, nullSchema, orNull, withoutNull } from "../schema/dialect.ts";
import {
  branchesOf,
  copyWithMembers,
  decodedSchema,
  membersOf,
  NULL,
  OBJECT,
  TEXT,
  typesOf,
} from "../schema/shape.ts";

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

/** Under `"rest": "body"`, the other members stand for a missing body, and join an object. */
function withRest(doc: Document, body: unknown, rest: unknown): unknown {
  const { properties, required } = membersOf(doc, rest);
  if (!nonEmpty(properties)) return typesOf(doc, body) & NULL ? anyOf(doc, [body, rest]) : body;
  const branches = branchesOf(doc, body).flatMap((branch) => {
    const types = typesOf(doc, branch);
    const own = Object.keys(membersOf(doc, branch).properties);
    const added = { properties: without(properties, own), required };
    return [
      ...(types & OBJECT ? [copyWithMembers(doc, branch, [], added)] : []),
      ...(types & ~(OBJECT | NULL) ? [withoutNull(branch)] : []),
      ...(types & NULL ? [rest] : []),
    ];
  });
  return anyOf(doc, required.length > 0 ? branches : [...branches, body]);
}

class EnvelopeReader {
  readonly #doc: Document;
  /** The object whose other members go into the body, if any do. */
  readonly #restHolder: JsonTemplate | undefined;

  constructor(doc: Document, template: JsonTemplate, { rest }: Envelope) {
    this.#doc = doc;
    const holder = nodesOf(template).find(
      (node) => node.type === "object" && node.members.some(({ value }) => value.type === "body"),
    );
    this.#restHolder = rest === "body" ? (holder ?? template) : undefined;
  }

  /** The body's schema, or undefined if `schema` does not show the template's shape. */
  body(template: JsonTemplate, schema: unknown): unknown {
    const found = this.#readings(template, schema).map((parts) => this.#assemble(parts));
    return found.length > 0 ? anyOf(this.#doc, found) : undefined;
  }

  /** The parts of the body, for each of the schema's branches that fits the template. */
  #readings(node: JsonTemplate, schema: unknown): Part[][] {
    const doc = this.#doc;
    doc.spend();
    if (node.type === "body")
      return [[{ path: [], schema: node.as === "string" ? decodedSchema(doc, schema) : schema }]];
    if (node.type === "variable" && isBodyPart(node)) {
      const [path, last] = [pathOf(node.variable), node.variable.filters.at(-1)];
      if (path.length === 0) return [[{ path, schema: decodedSchema(doc, schema) }]];
      const read = !last ? schema : last.kind === "number" ? {} : anyOf(doc, [TEXT, schema]);
      return [[{ path, schema: read }]];
    }
    return branchesOf(doc, schema).flatMap((branch) => {
      if (node.type === "object") return this.#objectReadings(node, branch);
      const { type, prefixItems } = doc.resolve(branch);
      if (node.type !== "array" || type !== "array") return [];
      const parts = node.items.flatMap((item, at) => {
        if (!leadsToBody(item)) return [];
        return this.#readings(item, listOf(prefixItems)[at] ?? {})[0] ?? { path: [], schema: {} };
      });
      return [parts];
    });
  }

  #objectReadings(template: ObjectTemplate, schema: unknown): Part[][] {
    const doc = this.#doc;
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
      const inner = this.#readings(value, ownMember(properties, declared)).map((parts) =>
        parts.map((part) => (isOptional ? { ...part, schema: orNull(doc, part.schema) } : part)),
      );
      readings = readings.flatMap((parts) => inner.map((more) => [...parts, ...more]));
      doc.spend(readings.length);
    }
    if (taken.length === 0) return [];
    const others = (): unknown => copyWithMembers(doc, schema, taken);
    if (template.spreadAt !== undefined) return [[{ path: [], schema: others() }]];
    if (template !== this.#restHolder) return readings;
    return readings.map((parts) => [
      { path: [], schema: withRest(doc, this.#assemble(parts), others()) },
    ]);
  }

  /** An object of the parts. Opening leaves out those that are null. */
  #assemble(parts: Part[]): unknown {
    const doc = this.#doc;
    const whole = parts.find(({ path }) => path.length === 0);
    if (whole || parts.length === 0) return whole ? whole.schema : nullSchema(doc);
    const members = [...new Set(parts.map(({ path }) => path[0] as string))].map((name) => {
      const inside = parts.filter(({ path }) => path[0] === name);
      const schema = this.#assemble(inside.map((part) => ({ ...part, path: part.path.slice(1) })));
      const isThere = inside.some((part) => !(typesOf(doc, part.schema) & NULL));
      return { name, schema: withoutNull(schema), isThere };
    });
    return {
      type: "object",
      properties: Object.fromEntries(members.map(({ name, schema }) => [name, schema])),
      required: nonEmpty(members.filter(({ isThere }) => isThere).map(({ name }) => name)),
    };
  }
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
export function openEnvelope(doc: Document, envelope: Envelope, payload: Payload): void {
  const failed = isFailure(statusOf(payload));
  const template = failed ? envelope.failure : envelope.success;
  payload.hasOriginCode = failed;
  if (!template || payload.kind !== "json") return;
  const { schema } = payload;
  const body = new EnvelopeReader(doc, template, envelope).body(template, schema) ?? schema;
  const json = { kind: "json", type: "application/json" } as const;
  // A failure may also have come as 200, in an envelope that is not listed under this status.
  if (failed) setBody(payload, { ...json, schema: orNull(doc, body) });
  else
    setBody(payload, { ...json, schema: body }, (each) => bodyOfExample(template, envelope, each));
}
