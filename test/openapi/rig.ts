import { compileErrors, validate } from "@readme/openapi-parser";
import { Ajv } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect } from "vitest";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";

export const VERSIONS = ["3.1.0", "3.0.3", "2.0"];

/** What an independent validator finds wrong with a document. It follows no reference out of it. */
export async function faultsIn(document) {
  const result = await validate(structuredClone(document), {
    resolve: { external: false, file: false },
  });
  return result.valid ? "" : compileErrors(result);
}

export const object = (properties, more = {}) => ({
  type: "object",
  properties,
  ...(Object.keys(properties).length > 0 && { required: Object.keys(properties) }),
  ...more,
});
export const [text, integer] = [{ type: "string" }, { type: "integer" }];
export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
export const json = (schema, more = {}) => ({
  description: "Some JSON.",
  content: { "application/json": { schema, ...more } },
});
export const typed = (type, schema = text) => ({
  description: type,
  content: { [type]: { schema } },
});
export const get = (responses, more = {}) => ({ get: { responses, ...more } });

const back = {
  "$..status": "${value|table(state)}",
  "$..category": { label: "${value.name|upper}", "...": "${rest}" },
  "$[*]": { n: "${value.id|plus(1)}", at: "${value.shipDate|epoch}", "...": "${rest}" },
  $: { all: "${value}", tag: "${value.tags[0].name|default(-)}" },
};
/** Settings that have something to do in most documents. */
export const OLD_VERSION = {
  tables: { state: { available: 1, sold: { gone: [true] } } },
  query: { status: "${query.state|table(state)}", limit: "20" },
  reshape: back,
  requestReshape: { ...back, $: { name: "${value.pet.title}", "...": "${rest}" } },
};

function asSwagger({ openapi: _, components, paths, ...rest }) {
  const operation = ({ responses, ...more }) => ({
    ...more,
    produces: [
      ...new Set(Object.values(responses).flatMap(({ content = {} }) => Object.keys(content))),
    ],
    responses: Object.fromEntries(
      Object.entries(responses).map(([key, { content = {}, ...response }]) => {
        const [type, { schema, example }] = Object.entries(content)[0] ?? ["", {}];
        return [
          key,
          {
            ...response,
            schema,
            examples: example === undefined ? undefined : { [type]: example },
          },
        ];
      }),
    ),
  });
  const items = Object.entries(paths).map(([path, item]) => [path, { get: operation(item.get) }]);
  const document = {
    swagger: "2.0",
    ...rest,
    paths: Object.fromEntries(items),
    definitions: components?.schemas,
  };
  return JSON.parse(JSON.stringify(document).replaceAll("#/components/schemas/", "#/definitions/"));
}

/** A document with these paths and named schemas, which are written as in OpenAPI 3. */
export function documentOf(paths, schemas, { version = "3.1.0", ...more } = {}) {
  const document = {
    openapi: version,
    info: { title: "t", version: "1" },
    paths,
    components: schemas && { schemas },
    ...more,
  };
  return version === "2.0" ? asSwagger(document) : JSON.parse(JSON.stringify(document));
}

const pointer = (names) =>
  `#/${names.map((name) => encodeURIComponent(name.replaceAll("~", "~0").replaceAll("/", "~1"))).join("/")}`;

/** Reads a document as a caller's tools would, with Ajv for the schemas. */
export function reading(document, more = {}) {
  const at = (ref) =>
    ref
      .split("/")
      .slice(1)
      .reduce((node, name) => node?.[decodeURIComponent(name).replaceAll("~1", "/")], document);
  const follow = (node) => (node?.$ref ? follow(at(node.$ref)) : node);
  const options = {
    strict: false,
    validateSchema: false,
    validateFormats: false,
    ownProperties: true,
    ...more,
  };
  const ajv = document.openapi?.startsWith("3.1") ? new Ajv2020(options) : new Ajv(options);
  const orNull = (_, node) =>
    node?.["x-nullable"] ? { anyOf: [{ ...node, "x-nullable": false }, { type: "null" }] } : node;
  ajv.addSchema(JSON.parse(JSON.stringify(document), orNull), "document");
  const fits = (ref, value) => ajv.getSchema(`document${ref}`)(value);

  /** Whether the document allows this response. `below` leads to a schema inside the body's. */
  function allows(line, { status, headers, text }, below = []) {
    const [method, path] = line.split(" ");
    const { responses, produces = document.produces } = document.paths[path][method.toLowerCase()];
    const key = [`${status}`, `${`${status}`[0]}XX`, "default"].find((each) => responses[each]);
    if (!key) return false;
    const response = follow(responses[key]);
    const where =
      responses[key].$ref ?? pointer(["paths", path, method.toLowerCase(), "responses", key]);
    const required = Object.entries(response.headers ?? {}).filter(
      ([, header]) => follow(header).required,
    );
    if (required.some(([name]) => !headers[name.toLowerCase()])) return false;
    if (!response.content && !response.schema) return text === "";
    const type = headers["content-type"]?.split(";")[0];
    const listed = [type, "*/*"].find(
      (each) => response.content?.[each] ?? produces?.includes(each),
    );
    if (!listed) return false;
    const names = [...(response.content ? ["content", listed] : []), "schema", ...below];
    return fits(
      where + pointer(names).slice(1),
      /json$/.test(type) || below.length > 0 ? JSON.parse(text) : text,
    );
  }
  const response = (path, key = 200, method = "get") =>
    follow(document.paths[path][method].responses[key]);
  const media = (...where) => Object.values(response(...where).content)[0];
  const schema = (...where) => follow(response(...where).schema ?? media(...where).schema);
  return {
    document,
    follow,
    allows,
    fits: (names, value) => fits(pointer(names), value),
    response,
    media,
    schema,
  };
}

/** The same response with its JSON body changed. */
export function twin(response, change) {
  const body = JSON.parse(response.text);
  return { ...response, text: JSON.stringify(change(body) ?? body) };
}

/** For the enclosing suite: the Worker, with a policy that each test sets. */
export function useDocs(options) {
  const edge = useEdge(null, options);
  const raw = (document, request = {}) =>
    edge.ask("/openapi.json", {
      origin: answer(typeof document === "string" ? document : JSON.stringify(document)),
      ...request,
    });
  const store = ({ routes = [], ...rest }) =>
    edge.store({
      version: 1,
      ...rest,
      routes: [{ match: "/openapi.json", openapi: true }, ...routes],
    });
  return {
    edge,
    raw,
    store,
    /** Stores the policy, and reads the document that the Worker makes of this one. It must be valid. */
    async rewrite(policy, document, request) {
      await store(policy);
      const got = await raw(document, request);
      expect([got.status, got.cause], got.cause && got.text).toEqual([200, undefined]);
      const result = JSON.parse(got.text);
      expect(await faultsIn(result)).toBe("");
      return { ...reading(result), ...got };
    },
    live: (path, body, status, headers) =>
      edge.ask(path, {
        origin: answer(typeof body === "string" ? body : JSON.stringify(body), status, headers),
      }),
  };
}
