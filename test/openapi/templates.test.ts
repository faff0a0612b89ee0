import { describe, expect, it } from "vitest";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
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
  Order: {
    ...object({ id: integer, user: ref("User"), note: text }, { additionalProperties: false }),
    required: ["id", "user"],
  },
};
const user = { id: 1, name: "Ada" };
const order = { id: 7, user };
const usual = { 200: json(ref("Order"), { example: order }), 404: json(object({ msg: text })) };
const under = (settings, responses = usual, version = "3.1.0") =>
  docs.rewrite(
    { routes: [{ match: "/u", ...settings }] },
    documentOf({ "/u": get(responses) }, schemas, { version }),
  );
const wrap = (success, more) => ({ wrap: { success, failure: success, ...more } });

/** The document allows the reply, and none of its twins with one member changed. */
function expectExact(api, live, wrong = {}) {
  expect(api.allows("GET /u", live), live.text).toBe(true);
  for (const [name, value] of Object.entries(wrong)) {
    const changed = twin(live, (body) => ({ ...body, [name]: value }));
    expect(api.allows("GET /u", changed), changed.text).toBe(false);
  }
}

describe.each(VERSIONS)("in version %s", (version) => {
  it("gives ${body.a.b} that member's schema, and null where it may be absent", async () => {
    const format = wrap({ who: "${body.user.name}", note: "${body.note}", no: "${body.nothing}" });
    const api = await under({ format }, usual, version);
    const live = await docs.live("/u", order);
    expectExact(api, live, { who: null, note: 1, no: "x" });
    expect(api.response("/u").examples?.["application/json"] ?? api.media("/u").example).toEqual(
      JSON.parse(live.text),
    );
    expectExact(api, await docs.live("/u", { ...order, note: "n" }));
    for (const status of [404, 500]) expectExact(api, await docs.live("/u", { msg: "x" }, status));
  });

  it("gives ${body|string} a string, with the body's schema beside it", async () => {
    const api = await under({ format: wrap({ data: "${body|string}" }) }, usual, version);
    const live = await docs.live("/u", order);
    expectExact(api, live, { data: order });
    const inside = { ...live, text: JSON.parse(live.text).data };
    const below = ["properties", "data", "x-decoded-schema"];
    expect(
      [inside, twin(inside, () => user)].map((each) => api.allows("GET /u", each, below)),
    ).toEqual([true, false]);
    expectExact(api, await docs.live("/u", "{broken"));
  });

  it("types a variable by its last filter", async () => {
    const template = {
      id: "${body.id|string}",
      page: "${query.page|number}",
      size: "${query.size|default(10)}",
      from: "${query.from|or(status)}",
      at: "${time|as(yyyy-MM-dd,+08:00)}",
      sum: "${body|sha256|hex}",
      code: "${code|number}",
      app: "${vars.app}",
      "${vars.app}_id": "${requestId}",
    };
    const api = await under({ format: wrap(template), vars: { app: "shop" } }, usual, version);
    for (const query of ["", "?page=2&size=5&from=x", "?page=two"]) {
      const wrong = {
        id: 7,
        page: "2",
        size: null,
        at: null,
        sum: 1,
        code: "200",
        app: "x",
        x_id: "",
      };
      expectExact(api, await docs.live(`/u${query}`, order), wrong);
    }
    for (const status of [404, 418, 503])
      expectExact(api, await docs.live("/u", { msg: "" }, status));
  });
});

it("shows ${body|string} in an example as it is sent", async () => {
  const api = await under({ format: wrap({ data: "${body|string}" }) });
  expect(api.media("/u").example).toEqual({ data: JSON.stringify(order) });
});

it("lets ${request.a} be any value", async () => {
  const document = documentOf({ "/u": { post: { responses: usual } } }, schemas);
  const format = wrap({ echo: "${request.trace}", data: "${body}" });
  const api = await docs.rewrite({ routes: [{ match: "/u", format }] }, document);
  for (const trace of [undefined, 5, { a: [] }]) {
    const request = {
      method: "POST",
      body: JSON.stringify({ trace }),
      origin: answer(JSON.stringify(order)),
    };
    const live = await docs.edge.ask("/u", {
      ...request,
      headers: { "content-type": "application/json" },
    });
    expect([JSON.parse(live.text).echo, api.allows("POST /u", live)]).toEqual([
      trace ?? null,
      true,
    ]);
  }
});

it("allows the codes that a body keeps under ownCodes, and no others", async () => {
  const api = await under({ format: "alipay-v2" }, { 200: json(object({ code: text, no: text })) });
  const waiting = await docs.live("/u?method=pay", { code: "10003", no: "1" });
  expect(waiting.text).toContain("10003");
  expectExact(api, waiting, { pay_response: { code: "77", no: "1" } });
  expectExact(api, await docs.live("/u?method=pay", { code: "other", no: "1" }));
});

it("describes waxseal's own failures by ownFailure", async () => {
  const api = await under({ format: "wechatpay-v3" });
  const live = await docs.live("/u", "<br />\n<b>Warning</b>: x");
  expect(live.cause).toBe("invalid_json");
  expectExact(api, live);
  expect(JSON.stringify(api.response("/u", "default"))).toContain("SYSTEM_ERROR");
});

it("lists 503 overloaded in the route's format, with Retry-After", async () => {
  const api = await under({ format: "code-data" }, { ...usual, 503: typed("text/plain") });
  for (const key of [503, "default"]) {
    const { required, description } = api.response("/u", key).headers["Retry-After"];
    expect([required, description]).toEqual([undefined, expect.stringContaining("overloaded")]);
  }
});

it("describes a session key's header, and the IV that an envelope carries", async () => {
  const keys = { encrypt: { public: keyPair().publicKey } };
  const session = await under({ format: "ruoyi-encrypt", keys });
  const live = await docs.live("/u", order);
  expectExact(session, live);
  expect(session.schema("/u")["x-decoded-schema"]).toEqual(ref("Order"));
  expect(session.allows("GET /u", { ...live, headers: { "content-type": "text/plain" } })).toBe(
    false,
  );

  const carried = await under({ format: "wechatpay-v3-notify", keys: { encrypt: "AES" } });
  const notice = await docs.live("/u", order);
  const { resource } = JSON.parse(notice.text);
  expectExact(carried, notice, { resource: { ...resource, nonce: null }, event_type: null });
});

describe("an origin's envelope", () => {
  const format = "code-data";
  const ruoyi = (members) => ({ 200: json(object({ code: integer, msg: text, ...members })) });

  it("gives its other members to the body under rest", async () => {
    const rows = { total: integer, rows: { type: "array", items: ref("User") } };
    const page = await under({ format, originFormat: "ruoyi" }, ruoyi(rows));
    const sent = { code: 200, msg: "ok", total: 1, rows: [user] };
    expectExact(page, await docs.live("/u", sent), { data: null });

    const joined = await under(
      { format, originFormat: "ruoyi" },
      ruoyi({ data: ref("User"), token: text }),
    );
    expectExact(joined, await docs.live("/u", { code: 200, msg: "", data: user, token: "t" }), {
      data: user,
    });
  });

  it("is put together from ${body.a} and ${body|string}", async () => {
    const originFormat = { wrap: { success: { ok: true, n: "${body.a.n}", who: "${body.user}" } } };
    const responses = {
      200: json(object({ ok: { type: "boolean" }, n: integer, who: ref("User") })),
    };
    const api = await under({ format, originFormat }, responses);
    expectExact(api, await docs.live("/u", { ok: true, n: 1, who: user }), {
      data: { a: { n: "1" }, user },
    });

    const quoted = { wrap: { success: { ok: true, data: "${body|string}" } } };
    const data = { ...text, contentMediaType: "application/json", contentSchema: ref("User") };
    const inner = await under(
      { format, originFormat: quoted },
      { 200: json(object({ ok: {}, data })) },
    );
    expectExact(inner, await docs.live("/u", { ok: true, data: JSON.stringify(user) }), {
      data: "{}",
    });
  });

  it("leaves a problem for a failure with no body, where the format has no envelope", async () => {
    const api = await under(
      { originFormat: "ruoyi" },
      { ...ruoyi({ data: ref("User") }), 400: usual[404] },
    );
    const live = await docs.live("/u", { code: 601, msg: "no" });
    expect([live.status, live.headers["content-type"]]).toEqual([400, "application/problem+json"]);
    expectExact(api, live);
  });
});

it("follows originType, whatever type the origin's document gives", async () => {
  const format = "code-data";
  const asText = await under({ format, originType: "text" }, { 200: json(integer) });
  expectExact(asText, await docs.live("/u", "123456"), { data: 123456 });

  const asJson = await under(
    { format, originType: "json" },
    { 200: typed("text/csv", ref("User")) },
  );
  expectExact(asJson, await docs.live("/u", user, 200, { "content-type": "text/csv" }), {
    data: "x",
  });

  const asFile = await under({ format, originType: "file" });
  expectExact(asFile, await docs.live("/u", order), { code: 200 });
});

it("makes the URLs in publicUrls public, in the schema and its examples", async () => {
  const inner = `${docs.edge.upstream.url}/u?page=2`;
  const next = { ...text, pattern: `^${docs.edge.upstream.url}` };
  const responses = { 200: json(object({ next }), { example: { next: inner } }) };
  const api = await under({ fields: { publicUrls: ["$.next"] } }, responses);
  const live = await docs.live("/u", { next: inner });
  expectExact(api, live, { next: 2 });
  expect(api.media("/u").example).toEqual(JSON.parse(live.text));
  expect(api.text).not.toContain(docs.edge.upstream.url);
});

it("finds the public path of a rewrite with ${vars.a}", async () => {
  const routes = [{ match: "/api/*", rewrite: "/${vars.v}/${params.*}", vars: { v: "v2" } }];
  const api = await docs.rewrite({ routes }, documentOf({ "/v2/u": get(usual) }, schemas));
  expect((await docs.live("/api/u", order)).seen.url).toBe("/v2/u");
  expect(Object.keys(api.document.paths)).toEqual(["/v2/u", "/api/u"]);
});
