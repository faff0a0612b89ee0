import { textOf, utf8 } from "../bytes/bytes.ts";
import type { Format } from "../format/format.ts";
import { isFailure } from "../http/status.ts";
import { containsBody, type JsonTemplate, nodesOf } from "../template/json-template.ts";
import { readTemplate } from "../template/read-template.ts";
import { readText } from "../template/read-text.ts";
import { either, nullSchema, orNull } from "./dialect.ts";
import type { Document } from "./document.ts";
import { isNode, listOf, own, parse, print, without } from "./json.ts";
import { become, type Payload, statusOf } from "./payload.ts";
import { DECODED } from "./sealed.ts";
import { branchesOf, membersOf, reshaped, STRING, typesOf } from "./shape.ts";

/** The schema at the body's place in a template. Undefined if the schema does not show that envelope. */
function inside(doc: Document, template: JsonTemplate, schema: unknown): unknown {
  if (template.type === "body") return schema;
  const leadsToBody = (node: JsonTemplate): boolean => nodesOf(node).some(containsBody);
  const found = branchesOf(doc, schema).flatMap((branch): unknown[] => {
    if (template.type === "array") {
      const { type, prefixItems } = doc.resolve(branch);
      const at = template.items.findIndex(leadsToBody);
      const item = template.items[at];
      return type === "array"
        ? [item ? (inside(doc, item, listOf(prefixItems)[at]) ?? {}) : nullSchema(doc)]
        : [];
    }
    if (template.type !== "object") return [];
    const { properties, required } = membersOf(doc, branch);
    const free = new Set(Object.keys(properties));
    let body: unknown = nullSchema(doc);
    for (const { name, value } of template.members) {
      const declared = [...free].find((each) => readText(name, each));
      // An envelope may lack the members that would be null.
      if (
        declared === undefined &&
        (value.type === "body" || (value.type === "literal" && value.json === "null"))
      )
        continue;
      if (declared === undefined) return [];
      free.delete(declared);
      if (!leadsToBody(value)) continue;
      body = inside(doc, value, own(properties, declared));
      if (body === undefined) return [];
      if (value.type === "body" && !required.includes(declared)) body = orNull(doc, body);
    }
    const taken = Object.keys(properties).filter((name) => !free.has(name));
    if (taken.length === 0) return [];
    return [template.spreadAt === undefined ? body : reshaped(doc, branch, taken)];
  });
  return found.length > 0 ? either(doc, found) : undefined;
}

function exampleInside(template: JsonTemplate, example: unknown): unknown {
  const { shaped, literals, body } = readTemplate(template, utf8(print(example)));
  if (!shaped) return example;
  return literals ? parse(body ? textOf(body) : "null") : undefined;
}

/**
 * Takes an `originFormat` off a payload. Origins often leave their envelope out of their document, so a schema
 * that does not show it is taken to describe what is inside.
 */
export function opened(doc: Document, format: Format, payload: Payload): void {
  const failed = isFailure(statusOf(payload));
  for (const { output } of format.steps.map(({ facts }) => facts).reverse()) {
    const { schema, kind } = payload;
    if (output.kind === "same" || kind === "empty") continue;
    const json = { kind: "json", type: "application/json" } as const;
    if (output.kind === "envelope") {
      const template = failed ? output.envelope.failure : output.envelope.success;
      payload.translated = true;
      if (!template || kind !== "json") continue;
      const body = inside(doc, template, schema) ?? schema;
      // A failure may also have come as 200, in an envelope that the document does not tell under this status.
      if (failed) become(payload, { ...json, schema: orNull(doc, body) });
      else
        become(payload, { ...json, schema: body }, (example) => exampleInside(template, example));
    } else if (output.kind === "members") {
      const names = output.members.members.map(({ name }) => name.join(""));
      const bare = reshaped(doc, schema, names);
      become(payload, { ...json, schema: bare }, (example) =>
        isNode(example) ? without(example, names) : undefined,
      );
    } else {
      const { [DECODED]: decoded, contentSchema } = doc.resolve(schema);
      become(payload, {
        ...json,
        schema: decoded ?? contentSchema ?? (typesOf(doc, schema) === STRING ? {} : schema),
      });
    }
  }
}
