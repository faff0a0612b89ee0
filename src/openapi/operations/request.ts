import { changesBody } from "../../format/facts.ts";
import { queryIsObject } from "../../format/steps/form/query.ts";
import { isBodiless } from "../../http/head.ts";
import { FORM_TYPE, mediaType } from "../../http/media.ts";
import type { Route } from "../../policy/route.ts";
import { securityFor } from "../components.ts";
import type { Document } from "../document.ts";
import { beforeRequestFields } from "../fields/apply.ts";
import { openPayload, sealPayload } from "../formats/run.ts";
import type { Node } from "../json.ts";
import {
  entriesOf,
  isEqual,
  listOf,
  mapValues,
  nodeOf,
  nonEmpty,
  textIn,
  without,
} from "../json.ts";
import type { Call, Field, Payload } from "../payload.ts";
import { contentOf, contentOfSwagger, payloadOf, setBody, UNKNOWN_TYPE } from "../payload.ts";
import { copyWithMembers, membersOf, TEXT } from "../schema/shape.ts";

// An operation's request in one shape for every version, and back.

const SCALAR_TYPES: unknown[] = ["string", "number", "integer", "boolean"];
/** What a Swagger 2.0 parameter may have of a schema. */
const SWAGGER_KEYWORDS = "type format enum pattern minimum maximum minLength maxLength".split(" ");

/** A Parameter Object. */
function parameterOf(doc: Document, location: string, name: string, field: Field): Node {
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
function objectOfParameters(doc: Document, parameters: Node[]): Node {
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

const parametersIn = (doc: Document, parameters: unknown[], location: string): Node[] =>
  parameters.map((each) => doc.resolve(each)).filter((each) => each.in === location);

/** The operation's Request Body Object, as OpenAPI 3 would have it. */
function requestBodyOf(doc: Document, operation: Node): Node | undefined {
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
function withRequestBody(doc: Document, parameters: unknown[], body: Node | undefined): Node {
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

// The origin's document describes the request that the origin gets. Callers send it before
// `originRequestFormat` and `requestFields` have run, and sealed in `requestFormat`.

export const changesRequests = (route: Route): boolean =>
  route.requestFormat.steps.length > 0 ||
  route.originRequestFormat.steps.length > 0 ||
  route.requestFields !== undefined;

const jsonPayload = ({ doc }: Call, schema: unknown): Payload =>
  payloadOf(doc, [200], "application/json", { schema });

/** The query parameters that `originRequestFormat` fills from the object that it seals. */
function filledByOriginFormat({ doc, route, method }: Call, parameters: unknown[]): Node[] {
  const { steps } = route.originRequestFormat;
  const lists = steps.map(
    ({ facts: { output } }) => (output.kind === "fields" && output.query) || [],
  );
  const takesAll = queryIsObject({ method }, route.originRequestFormat) || lists.includes("*");
  return parametersIn(doc, parameters, "query").filter(
    ({ name }) => takesAll || lists.flat().includes(textIn(name)),
  );
}

/** The format may fill a parameter from the caller's own, as in `"method": "${query.method}"`. */
const readsQuery = ({ originRequestFormat }: Route, name: string): boolean =>
  originRequestFormat.variables.some((variable) => variable.name === `query.${name}`);

/** Takes the origin's side off a body. False if no body of this type gets that far. */
function toPlainBody({ doc, route }: Call, payload: Payload, fromQuery: Node[]): boolean {
  const { originRequestFormat, requestFields } = route;
  if (fromQuery.length > 0) {
    const added = objectOfParameters(doc, fromQuery);
    setBody(payload, { kind: "json", schema: copyWithMembers(doc, payload.schema, [], added) });
  }
  openPayload(doc, originRequestFormat, payload, "to be sealed");
  if (!requestFields || payload.kind === "empty") return true;
  if (payload.kind !== "json") return false;
  const schema = beforeRequestFields(doc, requestFields, payload.schema);
  if (schema !== payload.schema) setBody(payload, { schema });
  return true;
}

/** A GET's query as the caller means it, where a form toward the origin seals that query. */
function plainQuery(call: Call, fromQuery: Node[]): Node[] {
  const { doc, route } = call;
  if (fromQuery.length === 0) return [];
  const payload = jsonPayload(call, objectOfParameters(doc, fromQuery));
  openPayload(doc, route.originRequestFormat, payload, "to be sealed");
  const { properties, required } = membersOf(doc, payload.schema);
  const members = entriesOf(properties).filter(([name]) => !readsQuery(route, name));
  return members.map(([name, schema]) =>
    parameterOf(doc, "query", name, { schema, required: required.includes(name) }),
  );
}

/** The payloads that a caller starts from, before `requestFormat`. */
function plainPayloads(call: Call, body: Node | undefined, fromQuery: Node[]): Payload[] {
  const { doc } = call;
  const declared = entriesOf(body?.content).map(([type, media]) =>
    payloadOf(doc, [200], type, doc.resolve(media)),
  );
  if (declared.length === 0 && fromQuery.length > 0) declared.push(jsonPayload(call, {}));
  if (declared.length === 0) return [{ ...payloadOf(doc, [200], UNKNOWN_TYPE), kind: "empty" }];
  return declared.filter((payload) => toPlainBody(call, payload, fromQuery));
}

/** The parameters that callers send as the origin's document has them. */
function passedOn({ doc, route }: Call, parameters: unknown[], fromQuery: Node[]): unknown[] {
  const added = [route.requestFormat, route.originRequestFormat]
    .flatMap(({ steps }) => steps.flatMap(({ facts }) => Object.keys(facts.addsHeaders ?? {})))
    .map((name) => name.toLowerCase());
  return parameters.filter((parameter) => {
    const { in: location, name } = doc.resolve(parameter);
    if (location === "header") return !added.includes(textIn(name).toLowerCase());
    const isFilled = location === "query" && fromQuery.some((each) => each.name === name);
    return !isFilled || readsQuery(route, textIn(name));
  });
}

/** An operation's parameters, body and security, as its callers must send them. */
export function requestOf(call: Call, operation: Node): Node {
  const { doc, route, method } = call;
  const { requestFormat } = route;
  if (!changesRequests(route)) return {};

  const given = listOf(operation.parameters);
  const fromQuery = filledByOriginFormat(call, given);
  const hasBody = !isBodiless(method);
  let parameters = [
    ...passedOn(call, given, fromQuery),
    ...(hasBody ? [] : plainQuery(call, fromQuery)),
  ];
  const body = requestBodyOf(doc, operation);
  const isQuery = queryIsObject({ method }, requestFormat);
  const plain = isQuery
    ? [
        {
          ...jsonPayload(call, objectOfParameters(doc, parametersIn(doc, parameters, "query"))),
          isQuery,
        },
      ]
    : hasBody
      ? plainPayloads(call, body, fromQuery)
      : [];
  const sealed = plain.filter((payload) => sealPayload(call, requestFormat, payload));

  const query = sealed[0]?.query ?? new Map<string, Field>();
  parameters = parameters.filter((parameter) => {
    const { in: location, name } = doc.resolve(parameter);
    return location !== "query" || !(isQuery || query.has(textIn(name)));
  });
  const headers = new Map(
    requestFormat.steps.flatMap(({ facts }) => Object.entries(facts.addsHeaders ?? {})),
  );
  parameters.push(
    ...[...query].map(([name, field]) => parameterOf(doc, "query", name, field)),
    ...[...headers].map(([name, description]) =>
      parameterOf(doc, "header", name, { schema: TEXT, description, required: true }),
    ),
  );
  const security = securityFor(doc, operation, headers);

  // A body that the format refuses, or leaves as it is, stays as the origin describes it.
  const content = nonEmpty(contentOf(doc, sealed));
  if (sealed.length === 0 || isEqual(content, body?.content))
    return { parameters: nonEmpty(parameters), ...security };
  const required = requestFormat.steps.some(changesBody) ? true : body?.required;
  const sent = content && { ...body, required, content };
  return { ...withRequestBody(doc, parameters, sent), ...security };
}
