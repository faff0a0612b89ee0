// An operation's request. The origin's document describes the one that it gets. Callers send
// it before the route's settings have changed it, and sealed in `requestFormat`.

import { isEqual, nonEmpty } from "../../collections.ts";
import { queryIsObject } from "../../format/steps/form/step.ts";
import { isBodiless } from "../../http/head.ts";
import { FORM_TYPE, mediaType } from "../../http/media.ts";
import type { Route } from "../../policy/route.ts";
import { securityFor } from "../components.ts";
import type { Document } from "../document.ts";
import { undoRequestFields } from "../fields/apply.ts";
import { openPayload, sealPayload } from "../formats/run.ts";
import { entriesOf, listOf, type Node, nodeOf, textIn, without } from "../json.ts";
import {
  contentOf,
  contentOfSwagger,
  type Endpoint,
  emptyPayload,
  Payload,
  payloadsIn,
} from "../payload.ts";
import { undoRequestReshape } from "../reshape/apply.ts";
import { copyWithMembers, type Property, propertiesOf, TEXT } from "../schema/shape.ts";
import type { Address } from "./addresses.ts";
import { callersParameters, objectOfParameters, parameterOf, parametersIn } from "./parameters.ts";

/** The operation's Request Body Object, as OpenAPI 3 would have it. */
function requestBodyOf({ doc, operation }: Endpoint): Node | undefined {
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
  const fields = propertiesOf(doc, schema).map((field) => parameterOf(doc, "formData", ...field));
  return { consumes, parameters: nonEmpty([...fields, ...others]) };
}

export const changesRequests = (route: Route): boolean =>
  route.requestFormat.steps.length > 0 ||
  route.originRequestFormat.steps.length > 0 ||
  Boolean(route.requestFields ?? route.requestReshape);

/** A query as the JSON object that a form seals. */
const payloadOfQuery = (endpoint: Endpoint, parameters: Node[]): Payload =>
  new Payload(endpoint, "application/json", {
    schema: objectOfParameters(endpoint.doc, parameters),
  });

/** The query parameters that `originRequestFormat` fills from the object that it seals. */
function filledByOriginFormat({ doc, route, method }: Endpoint, parameters: unknown[]): Node[] {
  const lists = route.originRequestFormat.steps.map(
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

/** A GET's query as the caller means it, where a form toward the origin seals that query. */
function plainQuery(endpoint: Endpoint, fromQuery: Node[]): Node[] {
  const { doc, route } = endpoint;
  if (fromQuery.length === 0) return [];
  const payload = payloadOfQuery(endpoint, fromQuery);
  openPayload(route.originRequestFormat, payload, "to be sealed");
  return propertiesOf(doc, payload.schema)
    .filter(([name]) => !readsQuery(route, name))
    .map((field) => parameterOf(doc, "query", ...field));
}

/**
 * The payloads that a caller starts from: the origin's, with `originRequestFormat`, `requestReshape`
 * and `requestFields` undone. A type that these refuse is left out.
 */
function plainPayloads(endpoint: Endpoint, body: Node | undefined, fromQuery: Node[]): Payload[] {
  const { doc, route } = endpoint;
  const declared = payloadsIn(endpoint, body?.content);
  if (declared.length === 0 && fromQuery.length === 0) return [emptyPayload(endpoint)];
  if (declared.length === 0) declared.push(new Payload(endpoint, "application/json", {}));
  return declared.filter((payload) => {
    if (fromQuery.length > 0) {
      const added = objectOfParameters(doc, fromQuery);
      payload.setBody({ kind: "json", schema: copyWithMembers(doc, payload.schema, [], added) });
    }
    openPayload(route.originRequestFormat, payload, "to be sealed");
    undoRequestReshape(payload);
    return !route.requestFields || undoRequestFields(route.requestFields, payload);
  });
}

/** The parameters that callers send as the origin's document has them. */
function passedOn({ doc, route }: Endpoint, parameters: unknown[], fromQuery: Node[]): unknown[] {
  const added = [route.requestFormat, route.originRequestFormat]
    .flatMap((format) => [...format.addsHeaders.keys()])
    .map((name) => name.toLowerCase());
  return parameters.filter((parameter) => {
    const { in: location, name } = doc.resolve(parameter);
    if (location === "header") return !added.includes(textIn(name).toLowerCase());
    const isFilled = location === "query" && fromQuery.some((each) => each.name === name);
    return !isFilled || readsQuery(route, textIn(name));
  });
}

/** An operation's parameters, body and security, as its callers must send them. */
export function requestOf(endpoint: Endpoint, address: Address): Node {
  const { doc, route, method, operation } = endpoint;
  const { requestFormat } = route;
  const given = listOf(operation.parameters);
  if (!changesRequests(route))
    return { parameters: nonEmpty(callersParameters(endpoint, address, given, [])) };

  const fromQuery = filledByOriginFormat(endpoint, given);
  const hasBody = !isBodiless(method);
  const unsealed = [
    ...passedOn(endpoint, given, fromQuery),
    ...(hasBody ? [] : plainQuery(endpoint, fromQuery)),
  ];
  const body = requestBodyOf(endpoint);
  const isQuery = queryIsObject({ method }, requestFormat);
  const plain = hasBody ? plainPayloads(endpoint, body, fromQuery) : [];
  let parameters = callersParameters(
    endpoint,
    address,
    unsealed,
    plain.flatMap(({ reads = [] }) => reads),
  );
  if (isQuery)
    plain.push(payloadOfQuery(endpoint, parametersIn(doc, parameters, "query")).with({ isQuery }));
  const sealed = plain.filter((payload) => sealPayload(requestFormat, payload));

  const query = sealed[0]?.query ?? new Map<string, Property>();
  parameters = parameters.filter((parameter) => {
    const { in: location, name } = doc.resolve(parameter);
    return location !== "query" || !(isQuery || query.has(textIn(name)));
  });
  parameters.push(
    ...[...query].map(([name, field]) => parameterOf(doc, "query", name, field)),
    ...[...requestFormat.addsHeaders].map(([name, description]) =>
      parameterOf(doc, "header", name, { schema: TEXT, description, required: true }),
    ),
  );
  const security = securityFor(endpoint);

  // A body that the format refuses, or leaves as it is, stays as the origin describes it.
  const content = nonEmpty(contentOf(doc, sealed));
  if (sealed.length === 0 || isEqual(content, body?.content))
    return { parameters: nonEmpty(parameters), ...security };
  const required = requestFormat.changesBody || body?.required;
  const sent = content && { ...body, required, content };
  return { ...withRequestBody(doc, parameters, sent), ...security };
}
