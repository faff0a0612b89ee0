// An operation's request in one shape for every version, and back.
import { FORM_TYPE, mediaType } from "../http/media.ts";
import { contentOfSwagger } from "./content.ts";
import type { Document } from "./document.ts";
import {
  entriesOf,
  listOf,
  mapValues,
  type Node,
  nodeOf,
  nonEmpty,
  textIn,
  without,
} from "./json.ts";
import type { Field } from "./payload.ts";
import { membersOf, TEXT } from "./shape.ts";

const SCALAR_TYPES: unknown[] = ["string", "number", "integer", "boolean"];
/** What a Swagger 2.0 parameter may have of a schema. */
const SWAGGER_KEYWORDS = "type format enum pattern minimum maximum minLength maxLength".split(" ");

/** A Parameter Object. */
export function parameterOf(doc: Document, location: string, name: string, field: Field): Node {
  const schema = doc.resolve(field.schema);
  const { description = schema.description, required } = field;
  const parameter = { name, in: location, required: required || undefined, description };
  if (doc.version > 2) return { ...parameter, schema: field.schema };
  const keywords = mapValues(schema, (value, keyword) =>
    SWAGGER_KEYWORDS.includes(keyword) ? value : undefined,
  );
  return { ...parameter, ...(SCALAR_TYPES.includes(schema.type) ? keywords : TEXT) };
}

/** The object whose members are these parameters. */
export function objectOfParameters(doc: Document, parameters: Node[]): Node {
  const schemaOf = (parameter: Node): unknown => {
    if (parameter.type === "file") return { ...TEXT, format: "binary" };
    if (doc.version === 2)
      return without(parameter, ["name", "in", "required", "collectionFormat"]);
    const { schema = TEXT, description } = parameter;
    return description ? { ...doc.resolve(schema), description } : schema;
  };
  return {
    type: "object",
    properties: Object.fromEntries(parameters.map((each) => [textIn(each.name), schemaOf(each)])),
    required: nonEmpty(parameters.filter((each) => each.required).map(({ name }) => textIn(name))),
  };
}

export const parametersIn = (doc: Document, parameters: unknown[], location: string): Node[] =>
  parameters.map((each) => doc.resolve(each)).filter((each) => each.in === location);

/** The operation's Request Body Object, as OpenAPI 3 would have it. */
export function requestBodyOf(doc: Document, operation: Node): Node | undefined {
  if (doc.version > 2)
    return operation.requestBody ? doc.resolve(operation.requestBody) : undefined;
  const parameters = listOf(operation.parameters);
  const types = listOf(operation.consumes ?? doc.source.consumes);
  const [body] = parametersIn(doc, parameters, "body");
  if (body) return { ...body, content: contentOfSwagger(body, types) };
  const fields = parametersIn(doc, parameters, "formData");
  const isUpload =
    types.includes("multipart/form-data") || fields.some(({ type }) => type === "file");
  const type = isUpload ? "multipart/form-data" : FORM_TYPE;
  const content = { [type]: { schema: objectOfParameters(doc, fields) } };
  return fields.length > 0 ? { content } : undefined;
}

/** The members of an operation that has these parameters and this body, if any. */
export function withRequestBody(
  doc: Document,
  parameters: unknown[],
  body: Node | undefined,
): Node {
  if (doc.version > 2) return { parameters: nonEmpty(parameters), requestBody: body };
  const others = parameters.filter(
    (each) => !/^(body|formData)$/.test(textIn(doc.resolve(each).in)),
  );
  const [[type, media] = []] = entriesOf(body?.content);
  if (!body || type === undefined) return { parameters: nonEmpty(others) };
  const { schema = {} } = nodeOf(media);
  const consumes = Object.keys(nodeOf(body.content));
  if (mediaType(type) !== FORM_TYPE) {
    const parameter = { name: "body", in: "body", ...without(body, ["content"]), schema };
    return { consumes, parameters: [parameter, ...others] };
  }
  const { properties, required } = membersOf(doc, schema);
  const fields = entriesOf(properties).map(([name, schema]) =>
    parameterOf(doc, "formData", name, { schema, required: required.includes(name) }),
  );
  return { consumes, parameters: nonEmpty([...fields, ...others]) };
}
