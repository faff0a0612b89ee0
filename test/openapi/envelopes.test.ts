import { describe, expect, it } from "vitest";
import { decoded } from "../support/keys.ts";
import {
  documentOf,
  get,
  integer,
  json,
  object,
  ref,
  text,
  twin,
  typed,
  useDocs,
  VERSIONS,
} from "./rig.ts";

const docs = useDocs({ bindings: { AES: Buffer.alloc(32, 1).toString("base64") } });
const schemas = {
  User: object({ id: integer, name: text }, { additionalProperties: false }),
  Error: object({ msg: text }),
};
const usual = {
  200: json(ref("User")),
  404: json(ref("Error")),
  500: json(object({ stack: text })),
};
const user = { id: 1, name: "Ada" };
const under = (format, responses = usual, more = {}, settings = {}) =>
  docs.rewrite(
    { routes: [{ match: "/u", format, ...settings }] },
    documentOf({ "/u": get(responses) }, schemas, more),
  );
const withUser = (response, name) => ({
  ...response,
  text: response.text.replace('"name":"Ada"', name),
});

describe.each(VERSIONS)("in version %s", (version) => {
  const formats = [
    "status-data",
    "code-content",
    "code-t-mes",
    "code-data",
    "rsa-json",
    "alipay-v2",
    ["code-t-mes", "status-data"],
  ];
  it.each(formats.map((format) => [format]))(
    "%j allows what the route sends, and not the origin's own answer",
    async (format) => {
      const api = await under(format, usual, { version });
      const answers = [
        [user, 200],
        [{ msg: "gone" }, 404],
        [{ stack: "x" }, 500],
        [{ any: 1 }, 409],
        ["{broken", 200],
      ];
      for (const [body, status] of answers) {
        const live = await docs.live("/u?method=a.b", body, status);
        expect(api.allows("GET /u", live), live.text).toBe(true);
        expect(api.allows("GET /u", { ...live, text: JSON.stringify(user) })).toBe(false);
      }
      const live = await docs.live("/u?method=a.b", user);
      // Swagger 2.0 cannot tell the two objects under Alipay's changing name apart.
      expect(api.allows("GET /u", withUser(live, '"name":5'))).toBe(
        version === "2.0" && format === "alipay-v2",
      );
    },
  );

  it("moves failures and a 201 to 200 under httpStatus 200", async () => {
    const api = await under("code-content", { 201: usual[200], 404: usual[404] }, { version });
    expect(Object.keys(api.document.paths["/u"].get.responses)).toEqual(["200", "default"]);
    expect(Object.keys(api.response("/u").headers)).toContain("Waxseal-Status");
    expect(api.response("/u").description).toMatch(/^201: .*404: /s);
    const live = await docs.live("/u", { msg: "gone" }, 404);
    expect([live.status, api.allows("GET /u", live)]).toEqual([200, true]);
    expect(
      api.allows(
        "GET /u",
        twin(live, () => ({ code: 404 })),
      ),
    ).toBe(false);
  });

  it("lists a 204 as the 200 that it becomes", async () => {
    const api = await under("code-data", { 204: { description: "Done." } }, { version });
    const live = await docs.live("/u", "", 204);
    expect(api.response("/u", 204)).toBeUndefined();
    expect([live.status, api.allows("GET /u", live)]).toEqual([200, true]);
    expect(
      api.allows(
        "GET /u",
        twin(live, (body) => ({ ...body, data: 1 })),
      ),
    ).toBe(false);
  });

  it("tells an encoded body as text, with the decoded schema beside it", async () => {
    const api = await under("rsa-base64-url", usual, { version });
    const live = await docs.live("/u", user);
    const inner = { ...live, text: decoded(live.text) };
    expect(api.schema("/u")).toMatchObject({
      type: "string",
      description: expect.stringMatching(/base64, then url$/),
    });
    expect(api.allows("GET /u", live)).toBe(true);
    expect(api.allows("GET /u", inner, ["x-decoded-schema"])).toBe(true);
    expect(
      api.allows(
        "GET /u",
        twin(inner, ({ sign: _, ...rest }) => rest),
        ["x-decoded-schema"],
      ),
    ).toBe(false);
  });

  it("leaves a file as it is", async () => {
    const api = await under(
      "code-data",
      { 200: typed("application/pdf", { type: "string", format: "binary" }) },
      { version },
    );
    expect(api.schema("/u")).toEqual({ type: "string", format: "binary" });
  });
});

it("keeps the statuses, and does not show a 5xx's body unless the route does", async () => {
  const hidden = await under("code-data");
  expect(Object.keys(hidden.document.paths["/u"].get.responses)).toEqual([
    "200",
    "404",
    "500",
    "default",
  ]);
  expect(hidden.text).not.toContain("stack");
  const shown = await under("code-data", usual, {}, { exposeErrors: true });
  const live = await docs.live("/u", { stack: "x" }, 500);
  expect([shown.allows("GET /u", live), hidden.allows("GET /u", live)]).toEqual([true, false]);
});

it("tells the plain problem of a missing key, and that of a format with no failure template", async () => {
  const api = await under("rsa-json", usual, {}, { keys: { sign: "MISSING" } });
  const live = await docs.live("/u", user);
  expect([live.cause, api.allows("GET /u", live)]).toEqual(["key_unavailable", true]);

  const signed = await under("rsa-sign");
  const refused = await docs.live("/u", [1]);
  expect([refused.cause, signed.allows("GET /u", refused)]).toEqual(["unsupported_body", true]);
  expect(
    signed.allows(
      "GET /u",
      twin(refused, () => ({ title: 1 })),
    ),
  ).toBe(false);
});

it("takes codes and messages from the table, and types the other variables", async () => {
  const template = {
    c: "${code}",
    m: "${message}",
    at: "${timestamp}",
    q: "${query.q}",
    list: [1, "${status}"],
    d: "${body}",
  };
  const codes = {
    200: { code: 0 },
    404: { code: "NOT_FOUND", message: { en: "No such thing" } },
    "5xx": { code: -1 },
  };
  const api = await under(
    { wrap: { success: template, failure: template, codes } },
    { ...usual, 404: json(ref("Error"), { example: { msg: "x" } }) },
  );
  expect([200, 404, 500].map((status) => api.schema("/u", status).properties.c.enum)).toEqual([
    [0],
    ["NOT_FOUND"],
    [-1],
  ]);
  expect(api.media("/u", 404).example).toMatchObject({
    c: "NOT_FOUND",
    m: "No such thing",
    list: [1, 404],
    d: { msg: "x" },
  });
  for (const [body, status] of [
    [user, 200],
    [{ msg: "x" }, 404],
    [{}, 418],
    [{}, 503],
  ]) {
    const live = await docs.live("/u", body, status);
    expect(api.allows("GET /u", live), live.text).toBe(true);
    expect(
      api.allows(
        "GET /u",
        twin(live, (sent) => ({ ...sent, c: 200 })),
      ),
    ).toBe(false);
  }
});

it("spreads a body's members beside the template's, which win", async () => {
  const format = { wrap: { success: { id: "fixed", "...": "${body}" } } };
  const api = await under(format, {
    200: json({ oneOf: [ref("User"), ref("Error"), { type: "null" }] }, { example: user }),
  });
  expect(api.media("/u").example).toEqual({ id: "fixed", name: "Ada" });
  for (const body of [user, { msg: "x" }, null])
    expect(api.allows("GET /u", await docs.live("/u", body))).toBe(true);
  const live = await docs.live("/u", user);
  expect(
    api.allows(
      "GET /u",
      twin(live, () => user),
    ),
  ).toBe(false);
  expect(api.allows("GET /u", withUser(live, '"name":5'))).toBe(false);
});

it("does not wrap what already is the envelope, unless the format would", async () => {
  const example = { code: 0, message: "ok", data: user };
  const responses = {
    200: json(object({ code: integer, message: text, data: ref("User") }), { example }),
  };
  const plain = await under("code-data", responses);
  const once = await docs.live("/u", example);
  const twice = await under("rsa-json", responses);
  expect(plain.media("/u").example).toEqual(example);
  expect([
    plain.allows("GET /u", once),
    twice.allows("GET /u", await docs.live("/u", example)),
  ]).toEqual([true, true]);
  expect(
    plain.allows(
      "GET /u",
      twin(once, (data) => ({ code: 200, message: "success", data })),
    ),
  ).toBe(false);
  expect(twice.media("/u").example).toEqual({
    code: 200,
    message: "success",
    data: example,
    timestamp: 1700000000,
    sign: "SIGNATURE",
  });
});

it("wraps a body that has the names of an envelope which is made of its members", async () => {
  const format = { wrap: { success: { id: "${body.id|string}", name: "${body.name}" } } };
  const api = await under(format, { 200: json(object({ id: integer, name: text })) });
  const live = await docs.live("/u", { id: 7, name: "Ada" });
  expect(live.text).toBe('{"id":"7","name":"Ada"}');
  expect(api.allows("GET /u", live)).toBe(true);
  expect(api.allows("GET /u", { ...live, text: '{"id":7,"name":"Ada"}' })).toBe(false);
});

it("leaves an envelope alone that has no place for its null data", async () => {
  const api = await under("code-data", {
    200: json(object({ code: integer, message: text }, { additionalProperties: false })),
  });
  const live = await docs.live("/u", { code: 1002, message: "Sold out" });
  expect(api.allows("GET /u", live)).toBe(true);
  const wrapped = twin(live, (data) => ({ code: 200, message: "success", data }));
  expect(api.allows("GET /u", wrapped)).toBe(false);
});

it("takes the origin's envelope off a success that has no code", async () => {
  const success = { result: { code: 0, "...": "${body}" } };
  const originFormat = { wrap: { success, codelessSuccess: { result: "${body}" } } };
  const responses = { 200: json(object({ result: ref("User") })) };
  const api = await under("raw", responses, {}, { originFormat });
  const live = await docs.live("/u", { result: user });
  expect([JSON.parse(live.text), api.allows("GET /u", live)]).toEqual([user, true]);
  const whole = twin(live, (result) => ({ result }));
  expect(api.allows("GET /u", whole)).toBe(false);
});

it("wraps text as a string, Spring's */* as JSON, and leaves other types beside them", async () => {
  const content = {
    "application/xml": { schema: ref("User") },
    "*/*": { schema: ref("User") },
    "text/plain": { schema: integer },
  };
  const api = await under("code-data", { 200: { description: "", content } });
  expect(Object.keys(api.response("/u").content)).toEqual(["application/xml", "application/json"]);
  expect(api.media("/u")).toEqual({ schema: ref("User") });
  const live = await docs.live("/u", "0012", 200, { "content-type": "text/plain" });
  expect([api.allows("GET /u", live), api.allows("GET /u", await docs.live("/u", user))]).toEqual([
    true,
    true,
  ]);
  expect(
    api.allows(
      "GET /u",
      twin(live, (body) => ({ ...body, data: 12 })),
    ),
  ).toBe(false);
});

it("leaves attachments and redirects out of the envelope", async () => {
  const responses = {
    200: { ...usual[200], headers: { "Content-Disposition": { schema: text } } },
    302: typed("text/html"),
  };
  const api = await under("code-data", responses);
  expect([api.response("/u"), api.response("/u", 302)]).toEqual(Object.values(responses));
  expect((await under("jws-detached", responses)).response("/u", 302)).toEqual({
    description: "text/html",
  });
});

it("wraps a success that the origin lists only as default, or not at all", async () => {
  for (const responses of [{ default: usual[200] }, { 404: usual[404] }]) {
    for (const format of ["code-data", "code-content"]) {
      const api = await under(format, responses);
      const live = await docs.live("/u", user);
      expect([
        api.allows("GET /u", live),
        api.allows(
          "GET /u",
          twin(live, () => user),
        ),
      ]).toEqual([true, false]);
    }
  }
});

it.each([
  ["wechatpay-v3", "wechatpay-signature"],
  ["jws-detached", "x-jws-signature"],
  ["http-signature", "signature-input"],
])("requires the headers of %s, and keeps the body's schema", async (format, header) => {
  const api = await under(format);
  const live = await docs.live("/u", user);
  expect(api.media("/u")).toEqual({ schema: ref("User") });
  expect(api.allows("GET /u", live)).toBe(true);
  expect(api.allows("GET /u", { ...live, headers: { ...live.headers, [header]: undefined } })).toBe(
    false,
  );
});

it("gets signature members past a closed schema, without changing the shared one", async () => {
  const document = documentOf({ "/u": get(usual), "/plain": get(usual) }, schemas);
  const api = await docs.rewrite({ routes: [{ match: "/u", format: "rsa-sign" }] }, document);
  const live = await docs.live("/u", user);
  expect([api.allows("GET /u", live), api.allows("GET /plain", live)]).toEqual([true, false]);
  expect(
    api.allows(
      "GET /u",
      twin(live, () => user),
    ),
  ).toBe(false);
});

it.each([
  [{ jws: {} }, "application/jose"],
  [{ encrypt: {} }, "application/octet-stream"],
  [[{ encrypt: {} }, "hex"], "text/plain"],
])("tells %j as %s", async (format, type) => {
  const api = await under(format, usual, {}, { keys: { encrypt: "AES" } });
  expect(Object.keys(api.response("/u").content)).toEqual([type]);
  expect(api.schema("/u")["x-decoded-schema"]).toEqual(ref("User"));
  expect(api.allows("GET /u", await docs.live("/u", user))).toBe(true);
});

it("drops the answers that a format refuses", async () => {
  const content = { ...usual[200].content, "text/event-stream": {}, "image/png": {} };
  expect(
    Object.keys(
      (await under("rsa-json", { 200: { description: "", content } })).response("/u").content,
    ),
  ).toEqual(["application/json"]);
});

it("takes the origin's envelope off, whether or not its document shows that", async () => {
  const sent = { code: 200, t: user, mes: "fine" };
  for (const response of [
    json(object({ code: integer, t: ref("User"), mes: text }), { example: sent }),
    json(ref("User"), { example: user }),
  ]) {
    const api = await under("code-data", { 200: response }, {}, { originFormat: "code-t-mes" });
    const live = await docs.live("/u", sent);
    expect(api.schema("/u").properties.data).toEqual(ref("User"));
    expect(api.media("/u").example).toEqual(JSON.parse(live.text));
    expect(api.allows("GET /u", await docs.live("/u", { code: 40301, t: null, mes: "no" }))).toBe(
      true,
    );
  }
});

it("can undo its own work, for one Worker in front of another", async () => {
  const inner = await under("rsa-base64-url");
  const outer = await docs.rewrite(
    { routes: [{ match: "/u", originFormat: "rsa-base64-url" }] },
    inner.document,
  );
  expect(outer.media("/u").schema).toEqual(ref("User"));
});

it("drops links that point into a changed body", async () => {
  const links = {
    body: { operationId: "u", parameters: { id: "$response.body#/id" } },
    query: { operationId: "u", parameters: { id: "$request.query.id" } },
  };
  expect(
    (await under("code-data", { 200: { ...usual[200], links } })).response("/u").links,
  ).toEqual({
    query: links.query,
  });
});

it("tells what a requestFormat wants", async () => {
  const routes = [{ match: "/u", requestFormat: ["rsa-sign", "signed-request"] }];
  const post = { requestBody: json(ref("User")), responses: { 200: usual[200], 401: usual[404] } };
  const api = await docs.rewrite({ routes }, documentOf({ "/u": { post } }, schemas));
  const body = ["paths", "/u", "post", "requestBody", "content", "application/json", "schema"];
  expect([api.fits(body, { ...user, timestamp: 1, sign: "x" }), api.fits(body, user)]).toEqual([
    true,
    false,
  ]);
  const { parameters } = api.document.paths["/u"].post;
  expect(parameters.map(({ name, required }) => required && name)).toEqual([
    "X-Timestamp",
    "X-Nonce",
    "X-Signature",
  ]);
  expect(Object.keys(api.response("/u", 401, "post").content)).toContain(
    "application/problem+json",
  );

  const swagger = documentOf({}, schemas, { version: "2.0" });
  swagger.paths["/u"] = {
    parameters: [{ name: "b", in: "body", schema: { $ref: "#/definitions/User" } }],
    post: { responses: { 204: { description: "" } } },
  };
  const [sealed] = (await docs.rewrite({ routes }, swagger)).document.paths["/u"].post.parameters;
  expect(sealed.schema.required).toEqual(["id", "name", "timestamp", "sign"]);
});
