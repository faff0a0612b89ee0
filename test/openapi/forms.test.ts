import { parseXml } from "@rgrove/parse-xml";
import { describe, expect, it } from "vitest";
import { seal } from "../../src/client/index.ts";
import { signing } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import {
  documentOf,
  get,
  integer,
  json,
  object,
  reading,
  ref,
  text,
  twin,
  typed,
  useDocs,
  VERSIONS,
} from "./rig.ts";

const FORM = "application/x-www-form-urlencoded";
const partner = keyPair();
const docs = useDocs({
  bindings: { ORIGIN_KEY: signing.privateKey },
  durableObjects: { REPLAYS: { className: "Replays", useSQLite: true } },
});
const keys = { verify: { public: partner.publicKey, id: "app1" }, originSign: "ORIGIN_KEY" };
const closed = (properties) => object(properties, { additionalProperties: false });
const schemas = {
  User: closed({ user_id: integer, name: text }),
  Order: closed({
    id: integer,
    note: { type: ["string", "null"] },
    user: ref("User"),
    tags: { type: "array", items: { ...text, xml: { name: "tag" } }, xml: { wrapped: true } },
  }),
};
const user = { user_id: 1, name: "Ada" };
const order = { id: 7, note: null, user, tags: ["a", "b"] };
const responses = { 200: json(ref("Order")), 500: json(closed({ stack: text })) };
const rewrite = (settings, item, named = schemas, version = "3.1.0") =>
  docs.rewrite(
    { routes: [{ match: "/u", keys, ...settings }] },
    documentOf({ "/u": item }, named, { version }),
  );

const fieldsIn = (form) => Object.fromEntries(new URLSearchParams(form));
function contentsOf({ children, text }) {
  const elements = children.filter(({ type }) => type === "element");
  const groups = Object.entries(Object.groupBy(elements, ({ name }) => name));
  const values = groups.map(([name, all]) => [
    name,
    all.length > 1 ? all.map(contentsOf) : contentsOf(all[0]),
  ]);
  return elements.length > 0 ? Object.fromEntries(values) : text;
}
/** Text has no types, so tools convert it to the schema's, as this does. */
const fitsAsText = (api, names, value) =>
  reading(api.document, { coerceTypes: "array" }).fits(["paths", "/u", ...names, "schema"], value);

describe("a response", () => {
  const at = (key, type) => ["get", "responses", key, "content", type];

  it("is a form whose objects are JSON text, and whose nulls are left out", async () => {
    const api = await rewrite({ format: ["rsa-sign", "form"] }, get(responses));
    const fields = fieldsIn((await docs.live("/u", order)).text);
    const { sign: _, ...unsigned } = fields;
    expect(
      [fields, unsigned, { ...fields, id: "x" }].map((each) =>
        fitsAsText(api, at("200", FORM), each),
      ),
    ).toEqual([true, false, false]);
    expect(api.schema("/u").properties.user["x-decoded-schema"]).toEqual(ref("User"));
  });

  it("is XML with the step's root, and without the origin's own element names", async () => {
    const api = await rewrite({ format: { xml: { root: "reply" } } }, get(responses));
    for (const sent of [order, { ...order, tags: [] }]) {
      const { root } = parseXml((await docs.live("/u", sent)).text);
      expect(api.schema("/u").xml).toEqual({ name: root.name });
      const values = [contentsOf(root), { ...contentsOf(root), user: { name: "Ada" } }];
      expect(values.map((each) => fitsAsText(api, at("200", "application/xml"), each))).toEqual([
        true,
        false,
      ]);
    }
    expect(api.text).not.toMatch(/wrapped|"tag"|stack/);
    const failure = parseXml((await docs.live("/u", { stack: "x" }, 500)).text);
    expect(fitsAsText(api, at("500", "application/xml"), contentsOf(failure.root))).toBe(true);
  });

  it.each([
    ["form", FORM, "id=7&user=%7B%7D&tags=%5B%5D"],
    ...["<tags/>", "<tags><tag>a</tag></tags>", "<tags><tag>a</tag><tag>b</tag></tags>"].map(
      (tags) => [
        "xml",
        "application/xml",
        `<o><id>7</id><user><user_id>1</user_id><name>Ada</name></user>${tags}</o>`,
      ],
    ),
  ])("that the origin sent as %s has strings for numbers", async (originFormat, type, body) => {
    const api = await rewrite({ originFormat }, get({ 200: typed(type, ref("Order")) }));
    const live = await docs.live("/u", body, 200, { "content-type": type });
    expect(api.allows("GET /u", live), live.text).toBe(true);
    expect(
      api.allows(
        "GET /u",
        twin(live, (sent) => ({ ...sent, id: 7 })),
      ),
    ).toBe(false);
  });
});

/** Seals a request with the client library, and sends it. */
async function call(format, method, path, body) {
  const headers = body ? { "content-type": "application/json" } : {};
  const plain = new Request(docs.edge.url + path, {
    method,
    headers,
    body: body && JSON.stringify(body),
  });
  const sign = { key: partner.privateKey, id: "app1" };
  const request = await seal(plain, { format, keys: { sign }, vars: { mchid: "1" } });
  const { pathname, search, searchParams } = new URL(request.url);
  const sent = { method, headers: Object.fromEntries(request.headers), body: await request.text() };
  const send = () =>
    docs.edge.ask(pathname + search, { ...sent, origin: answer(JSON.stringify(order)) });
  return { ...sent, query: Object.fromEntries(searchParams), send, got: await send() };
}

function expectQuery(api, method, query) {
  const parameters = api.document.paths["/u"][method].parameters;
  const names = parameters.filter((each) => each.in === "query").map(({ name }) => name);
  expect(names.toSorted()).toEqual(Object.keys(query).sort());
  for (const [index, { name, in: place }] of parameters.entries()) {
    if (place !== "query") continue;
    expect(fitsAsText(api, [method, "parameters", `${index}`], query[name]), name).toBe(true);
  }
}

describe("a request", () => {
  const post = { requestBody: json(ref("User")), responses };
  const bodyOf = (type) => ["post", "requestBody", "content", type];

  it("has a form's members in its query and its body, as the client library sends them", async () => {
    const api = await rewrite({ requestFormat: "alipay-v2-request" }, { post });
    const { query, body, got } = await call("alipay-v2-request", "POST", "/u?method=a.b", user);
    expect(got.seen.text).toBe(JSON.stringify(user));
    expectQuery(api, "post", query);
    const forms = [fieldsIn(body), {}, { ...fieldsIn(body), sign: "x" }];
    expect(forms.map((each) => fitsAsText(api, bodyOf(FORM), each))).toEqual([true, false, false]);
    const { parameters } = api.document.paths["/u"].post;
    expect(parameters.filter(({ required }) => !required).map(({ name }) => name)).toEqual([
      "method",
    ]);
  });

  it("with no body has the signature's members beside its own query", async () => {
    const requestFormat = [
      { sign: { over: "${sorted}", members: { timestamp: "${timestamp}", sign: "${signature}" } } },
      "form",
    ];
    const parameters = [{ name: "page", in: "query", required: true, schema: integer }];
    const api = await rewrite({ requestFormat }, { parameters, ...get(responses) });
    const { query, got } = await call(requestFormat, "GET", "/u?page=2");
    expect(got.seen.url).toBe("/u?page=2");
    expectQuery(api, "get", query);
    expect(api.document.paths["/u"].get.requestBody).toBeUndefined();
  });

  it("is a form of parameters in Swagger 2.0", async () => {
    const swagger = documentOf({}, { User: schemas.User }, { version: "2.0" });
    const parameters = [{ name: "b", in: "body", schema: { $ref: "#/definitions/User" } }];
    swagger.paths["/u"] = { post: { parameters, responses: { 204: { description: "" } } } };
    const routes = [
      { match: "/u", keys, requestFormat: ["rsa-sign", { form: { query: ["sign"] } }] },
    ];
    const operation = (await docs.rewrite({ routes }, swagger)).document.paths["/u"].post;
    expect(operation.consumes).toEqual([FORM]);
    expect(operation.parameters.map((each) => `${each.in} ${each.name} ${each.type}`)).toEqual([
      "formData user_id integer",
      "formData name string",
      "formData timestamp integer",
      "query sign string",
    ]);
  });

  it.each(VERSIONS)(
    "has a signature in Authorization as a security scheme too, in %s",
    async (version) => {
      const settings = { requestFormat: "wechatpay-v3-request", vars: { mchid: "1" } };
      const { document } = await rewrite(settings, get({ 200: json(text) }), {}, version);
      const [[name, scheme]] = Object.entries(
        document.securityDefinitions ?? document.components.securitySchemes,
      );
      expect(document.paths["/u"].get.security).toEqual([{ [name]: [] }]);
      expect(scheme).toMatchObject({ type: "apiKey", in: "header", name: "Authorization" });
      expect(scheme.description).toContain('WECHATPAY2-SHA256-RSA2048 mchid="');
    },
  );

  it("that comes twice gets the 409 that once lists", async () => {
    const settings = { requestFormat: "signed-request", once: true, format: "code-data" };
    const api = await rewrite(settings, { post });
    const again = await (await call("signed-request", "POST", "/u", user)).send();
    expect([again.status, again.cause, api.allows("POST /u", again)]).toEqual([
      409,
      "replayed",
      true,
    ]);
    expect(api.response("/u", 409, "post").description).toContain("replayed");
    expect(
      api.allows(
        "POST /u",
        twin(again, (body) => ({ ...body, code: 200 })),
      ),
    ).toBe(false);
  });

  it("has the names from before requestFields, without those that it drops", async () => {
    const requestFields = {
      case: "snake",
      drop: ["$.isAdmin"],
      rename: { "$.nick": "display_name" },
    };
    const account = closed({
      display_name: text,
      is_admin: { type: "boolean" },
      all_users: { type: "array", items: ref("User") },
    });
    const content = { ...json(account).content, "text/csv": {} };
    const api = await rewrite({ requestFields }, { post: { requestBody: { content }, responses } });
    const sent = { nick: "ada", allUsers: [{ userId: 1, name: "Ada" }] };
    const { got } = await call("raw", "POST", "/u", sent);
    expect(JSON.parse(got.seen.text)).toEqual({ display_name: "ada", all_users: [user] });
    const names = ["paths", "/u", ...bodyOf("application/json"), "schema"];
    const bodies = [sent, { ...sent, isAdmin: true }, { ...sent, allUsers: [user] }];
    expect(bodies.map((each) => api.fits(names, each))).toEqual([true, false, false]);
    expect(Object.keys(api.document.paths["/u"].post.requestBody.content)).toEqual([
      "application/json",
    ]);
  });

  it("lacks all that originRequestFormat adds", async () => {
    const format = ["alipay-v2-request", "signed-request"];
    const partners = await rewrite({ requestFormat: format }, { post });
    const routes = [{ match: "/u", keys, originRequestFormat: format, trustCallers: true }];
    const ours = (await docs.rewrite({ routes }, partners.document)).document.paths["/u"].post;
    expect(ours.requestBody.content).toEqual({ "application/json": { schema: ref("User") } });
    expect((ours.parameters ?? []).map(({ name }) => name)).toEqual(["method"]);
  });
});
