import { describe, expect, test } from "vitest";
import { times } from "../support/times.ts";
import { placesOf, warningsOf } from "./lint-rig.ts";

const route = (settings) => ({ routes: [{ match: "/a", ...settings }] });
const wrapping = (template) => ({ format: { wrap: { success: { data: template } } } });

/** The settings that a message ends with. */
const mendIn = ({ message }) => JSON.parse(`{${/: ("\w+": \{.*\})\.$/.exec(message)[1]}}`);

describe("a key that is not named", () => {
  const headers = { request: { "*": null } };

  test.for([
    ["verify", "requestFormat", "signed-request"],
    ["encrypt", "format", { encrypt: {} }],
    ["decrypt", "requestFormat", { jwe: {} }],
    ["origin", "originFormat", "rsa-json"],
    ["originEncrypt", "originFormat", { encrypt: {} }],
    ["originSign", "originRequestFormat", "signed-request"],
  ])("in the role %s is mended by the line given", async ([role, setting, format]) => {
    const settings = { [setting]: format, trustCallers: true, headers };
    const [warning, ...others] = await warningsOf(route(settings));
    expect([warning.rule, warning.place, others]).toEqual([
      "unnamed-key",
      `routes[0].${setting}`,
      [],
    ]);
    expect(Object.keys(mendIn(warning).keys)).toEqual([role]);
    expect(await warningsOf(route({ ...settings, ...mendIn(warning) }))).toEqual([]);
  });

  test.for([[{}], [{ once: true }]])("is not asked of a closing route under %j", async ([more]) => {
    const policyWith = (mend) => ({
      defaults: { requestFormat: "signed-request", ...more },
      routes: [
        { match: "/pay", keys: { verify: "PARTNER" } },
        { match: "/*", respond: { status: 404 }, ...mend },
      ],
    });
    const [{ rule, place, message }] = await warningsOf(policyWith());
    expect([rule, place]).toEqual(["unnamed-key", "routes[1].respond"]);
    const mend = JSON.parse(`{${/add: (.*)\.$/.exec(message)[1]}}`);
    expect(mend.requestFormat).toBe("raw");
    expect(await warningsOf(policyWith(mend))).toEqual([]);
  });

  test("gets a name that its algorithm may read", async () => {
    const [warning] = await warningsOf(route({ originFormat: "wechatpay-v2" }), "unnamed-key");
    expect(mendIn(warning).keys.origin).toMatch(/^DIGEST_/);
  });

  test.for([
    [route({ format: "rsa-json" })],
    [route({ originFormat: { encrypt: {} }, keys: { encrypt: "AES" } })],
    [route({ originFormat: "rsa-json", respond: { body: 1 } })],
    [{ defaults: { originFormat: "rsa-json" }, ...route({ match: "/*", keys: { origin: "K" } }) }],
  ])("is not missed in %j", async ([policy]) => expect(await warningsOf(policy)).toEqual([]));
});

describe("a route that seals toward the origin", () => {
  test("forwards the caller's headers until it has the line given", async () => {
    const settings = { originRequestFormat: "form", headers: { request: { Cookie: null } } };
    const [warning] = await warningsOf(route(settings));
    expect(warning).toMatchObject({
      rule: "forwarded-headers",
      place: "routes[0].originRequestFormat",
    });
    expect(await warningsOf(route({ ...settings, ...mendIn(warning) }))).toEqual([]);
  });

  test("may inherit that line, and may undo it", async () => {
    const defaults = { originRequestFormat: "form", headers: { request: { "*": null } } };
    const policyWith = (request) => ({ defaults, ...route({ headers: { request } }) });
    expect(await placesOf(policyWith({ Authorization: true }))).toEqual([]);
    expect(await placesOf(policyWith({ "*": true }))).toEqual(["defaults.originRequestFormat"]);
  });
});

describe("text that looks like syntax", () => {
  const renaming = (name) => ({ fields: { rename: { "$.a": name } } });
  const asking = (request) => ({ headers: { request } });

  test.for([
    [
      "origin",
      { origin: "https://${vars.region}.example.com" },
      { origin: "https://eu.example.com" },
    ],
    [
      "origin",
      { origin: "https://a.example.com/${params.shop}" },
      { origin: "https://a.example.com", rewrite: "/${params.shop}/${params.*}" },
      '"rewrite": "/${params.shop}/${params.*}"',
    ],
    ["format", wrapping("${body.items[0].id}"), wrapping("${body.items}"), ": ${body.items}."],
    [
      "rewrite",
      { rewrite: "/${request.ids[0]}" },
      { rewrite: "/${request.ids}" },
      ": ${request.ids}.",
    ],
    ['fields.rename["$.a"]', renaming("$.user.名"), renaming("名"), '"$.a": "名"'],
    ['fields.rename["$.a"]', renaming("$['b-c']"), renaming("b-c"), '"$.a": "b-c"'],
    ['fields.rename["$.a"]', renaming("$.x.y[0]"), renaming("y"), '"$.a": "y"'],
    ['fields.rename["$.a"]', renaming("$[0]"), renaming("y"), "Write only the name."],
    [
      'headers.response["X-Internal-*"]',
      { headers: { response: { "X-Internal-*": null } } },
      { headers: { response: { "X-Internal-Id": null } } },
    ],
    ['headers.request["X-*-Id"]', asking({ "X-*-Id": null }), asking({ "X-*": null })],
    ['headers.request["X-*"]', asking({ "X-*": "" }), asking({ "X-*": true })],
    ['headers.request["*"]', asking({ "*": { secret: "HEADER_A" } }), asking({ "*": null })],
    [
      "headers.request.Cookie",
      asking({ "*": null, Cookie: "true" }),
      asking({ "*": null, Cookie: true }),
    ],
    [
      "when.header.X-App",
      { when: { header: { "X-App": "v1.*" } } },
      { when: { header: { "X-App": "v1.2" } } },
    ],
    ["when.query.v", { when: { query: { v: "*" } } }, {}],
    ["when.accept", { when: { accept: "image/*" } }, { when: { accept: "image/png" } }],
    ["when.host", { when: { host: "*.example.com" } }, { when: { host: "a.example.com" } }],
  ])("in %s is taken literally: %j", async ([place, wrong, mended, line = ""]) => {
    expect(await warningsOf(route(wrong), "taken-literally")).toMatchObject([
      { place: `routes[0].${place}`, message: expect.stringContaining(line) },
    ]);
    expect(await warningsOf(route(mended))).toEqual([]);
  });

  test.for([
    [{ origin: "https://a.example.com/odata/$metadata" }],
    [renaming("$ref")],
    [asking({ "X-Beta": "true" })],
    [{ when: { header: { Accept: "*/*" } } }],
    [{ when: { accept: "*/*" } }],
    [wrapping("${query.ids[]}")],
    [wrapping("[${body.a}]")],
  ])("is not found in %j", async ([settings]) =>
    expect(await warningsOf(route(settings))).toEqual([]),
  );

  test("in a header rule of the defaults is told there", async () => {
    const policy = { defaults: asking({ Cookie: "true" }), ...route(asking({ "*": null })) };
    expect(await placesOf(policy)).toEqual(["defaults.headers.request.Cookie"]);
  });
});

describe("an odd character", () => {
  const path = "$..password\u00a0";

  test.for([
    ["keep[1]", { keep: ["$.id", path] }],
    ["drop[0]", { drop: [path] }],
    ["caseExcept[0]", { case: "camel", caseExcept: [path] }],
    ["publicUrls[0]", { publicUrls: [path] }],
    [`mask["${path}"]`, { mask: { [path]: {} } }],
    [`rename["${path}"]`, { rename: { [path]: "b" } }],
  ])("is named in %s, of fields and of requestFields", async ([place, rules]) => {
    const policy = { defaults: { fields: rules }, ...route({ requestFields: rules }) };
    const [first] = await warningsOf(policy);
    expect(first).toMatchObject({ rule: "odd-character", place: `defaults.fields.${place}` });
    expect(first.message).toMatch(/a no-break space \(U\+00A0\).* Delete it\.$/);
    expect(await placesOf(route({ requestFields: rules }))).toEqual([
      `routes[0].requestFields.${place}`,
    ]);
    expect(await warningsOf(JSON.parse(JSON.stringify(policy).replaceAll("\u00a0", "")))).toEqual(
      [],
    );
  });

  test.for([
    ["/orders\u200b", "U+200B", "Delete it."],
    ["GET /orders\u00a0/:id", "U+00A0", "Delete it."],
    ["/orders/：id", "U+FF1A", "Type : instead."],
    ["/it’s", "U+2019", "Type ' instead."],
    ["GET\u3000/orders", "U+3000", "Type a plain space instead."],
  ])("is named in the match %j", async ([match, code, mend]) => {
    const [{ rule, place, message }] = await warningsOf(route({ match }));
    expect([rule, place]).toEqual(["odd-character", "routes[0].match"]);
    expect(message).toContain(code);
    expect(message).toContain(mend);
  });

  test.for([
    ["$.a–b", "$['a-b']"],
    ["$..first\u00a0name[0].*", "$..['first name'][0][*]"],
    ["$.a，b.c", "$['a,b'].c"],
    ["$.“a”", "$.a"],
    ["$['it’s']", "$['it\\'s']"],
    ["$.items【0】", "$.items[0]"],
  ])("in %s is mended as %s", async ([wrong, mended]) => {
    const [{ message }] = await warningsOf(route({ fields: { drop: [wrong] } }));
    expect(message).toContain(` Write ${JSON.stringify(mended)}.`);
    expect(await warningsOf(route({ fields: { drop: [mended] } }))).toEqual([]);
  });

  test.for([
    [{ fields: { drop: ["$..\u00a0password"] } }, "Delete it."],
    [{ fields: { drop: ["$['a–b']"] } }, "Type - instead."],
    [{ origin: "https://a.example.com/v1\u00a0" }, "Delete it."],
  ])("in %j is mended by one key", async ([settings, advice]) => {
    expect(await warningsOf(route(settings))).toMatchObject([
      { rule: "odd-character", message: expect.stringContaining(advice) },
    ]);
  });

  test("is no letter of any script, plain space or escape", async () => {
    const drop = ["$.密码", "$.contraseña", "$['a b']", "$['a\\u00a0']"];
    expect(await warningsOf(route({ match: "/订单/a%C2%A0", fields: { drop } }))).toEqual([]);
  });

  test("in the defaults is told once", async () => {
    const routes = times(5, (index) => ({
      match: `/${index}`,
      fields: index > 0 && { drop: ["$.a"] },
    }));
    expect(await warningsOf({ defaults: { fields: { drop: [path] } }, routes })).toMatchObject([
      { place: "defaults.fields.drop[0]", routes: [1, 2, 3, 4] },
    ]);
  });
});

describe("a match from elsewhere", () => {
  test.for([
    ["/orders/[id]", "Write :name", "/orders/:id"],
    ["/orders/${id}", "Write :name", "/orders/:id"],
    ["/orders/[id].json", "whole segment", "/orders/:id"],
    ["/orders/:id.json", "whole segment", "/orders/:id"],
    ["/files/[...slug]", "or /*", "/files/*"],
    ["GET /orders HTTP/1.1", '"GET /orders"', "GET /orders"],
    ["POST /orders/:id HTTP/2", "request line", "POST /orders/:id"],
  ])("such as %s never matches", async ([match, words, mended]) => {
    expect(await warningsOf(route({ match }))).toMatchObject([
      { rule: "never-matches", message: expect.stringContaining(words) },
    ]);
    expect(await warningsOf(route({ match: mended }))).toEqual([]);
  });

  test.for(["/items[0]/x", "/docs/HTTP/1.1"])("is not seen in %s", async (match) => {
    expect(await warningsOf(route({ match }))).toEqual([]);
  });
});

test("a route behind a guard whose when it misses is told of that guard", async () => {
  const guard = { match: "/a/*", when: { query: { v: "1" } }, requestFormat: "form" };
  const [{ message }] = await warningsOf({ routes: [guard, { match: "/a/b" }] }, "never-matches");
  expect(message).toContain('routes[0] ("/a/*") has a requestFormat');
});
