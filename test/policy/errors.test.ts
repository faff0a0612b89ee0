import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { PolicyError } from "../../src/policy/error.ts";
import { keyPair } from "../support/keys.ts";

function problemsOf(policy) {
  try {
    compilePolicy(typeof policy === "string" ? policy : JSON.stringify({ version: 1, ...policy }));
    return [];
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    return error.problems;
  }
}
const told = (policy) => problemsOf(policy).map(({ place, message }) => `${place}: ${message}`);
const sign = (options) => ({ defaults: { format: { sign: options } } });
const success = (template) => ({ defaults: { format: { wrap: { success: template } } } });

describe("a policy", () => {
  it("needs only its version, and may have comments, trailing commas and a byte-order mark", () => {
    expect(
      told('\ufeff// ours\r\n{ "$schema": "x", /* one */ "version": 1, "routes": [], }'),
    ).toEqual([]);
  });

  it("names the line, the column, the place and the nearest spelling", () => {
    const text =
      '{\r\n  "version": 1,\r\n  "routes": [{ "match": "/a", "format": "rsa-jsno" }]\r\n}';
    expect(() => compilePolicy(text)).toThrow(
      'policy:3:41 routes[0].format: no format "rsa-jsno". Did you mean "rsa-json"?',
    );
  });

  it("has all its faults told at once, in the order of the text", () => {
    const routes = [
      { match: "a", format: "rwa" },
      7,
      { match: "/b", timeoutMs: "1", rewrite: "${pth}" },
    ];
    expect(problemsOf({ defaults: { fromat: "raw" }, routes }).map(({ place }) => place)).toEqual([
      "defaults.fromat",
      "routes[0].match",
      "routes[0].format",
      "routes[1]",
      "routes[2].timeoutMs",
      "routes[2].rewrite",
    ]);
  });

  it.each([
    ["", ": not valid JSON: value expected."],
    ['{"version":1 "routes":[]}', ": not valid JSON: comma expected."],
    ["[]", ": must be an object."],
    ["{}", "version: must be 1."],
    [{ version: 2 }, "version: must be 1."],
    ['{"version":1,"version":1}', 'version: "version" appears twice. Keep one.'],
    ['{"version":1,"__proto__":{}}', '__proto__: no member "__proto__".'],
    [{ rotues: [] }, 'rotues: no member "rotues". Did you mean "routes"?'],
    [{ routes: [{}] }, "routes[0].match: is missing: it must be a string."],
    [{ routes: [{ match: "GTE /a" }] }, 'routes[0].match: no method "GTE". Did you mean "GET"?'],
    [{ routes: [{ match: "/:a/:a" }] }, "routes[0].match: has the parameter :a twice."],
    [{ routes: [{ match: "/a", when: { headers: {} } }] }, 'Did you mean "header"?'],
    [{ defaults: { format: 7 } }, "defaults.format: must be a string, or an object, or a list."],
    [{ defaults: { format: null } }, "defaults.format: must be a string, or an object, or a list."],
    [{ defaults: { format: "constructor" } }, 'no format "constructor".'],
    [{ defaults: { format: {} } }, "defaults.format: a step has exactly one of wrap, sign,"],
    [{ defaults: { format: { wrap: {}, encode: "hex" } } }, "Put several steps in a list."],
    [
      { defaults: { format: ["raw", { warp: {} }] } },
      'defaults.format[1].warp: no member "warp". Did you mean "wrap"?',
    ],
    [
      { defaults: { format: { wrap: { sucess: 1 } } } },
      'wrap.sucess: no member "sucess". Did you mean "success"?',
    ],
    [
      { defaults: { format: { encode: "base46" } } },
      'encode: cannot be "base46". Did you mean "base64"?',
    ],
    [
      { defaults: { format: { wrap: { codes: { 40: {} } } } } },
      'codes["40"]: must be a status such as "404"',
    ],
    [
      { defaults: { format: { wrap: { httpStatus: 201 } } } },
      'httpStatus: must be one of "keep", 200.',
    ],
    [{ defaults: { format: ["http-signature", "base64"] } }, "no later step may change the body."],
    [{ formats: { a: ["b"], b: ["a"] } }, 'formats.b[0]: "a" contains itself: a → b → a.'],
    [{ formats: { unused: "nope" } }, 'formats.unused: no format "nope".'],
    [success("${bdoy}"), 'success: no variable "bdoy". Did you mean "body"?'],
    [success("${data}"), 'success: no variable "data". Did you mean "body"?'],
    [success("${Msg}"), 'success: no variable "Msg". Did you mean "message"?'],
    [success("${querry.id}"), 'Did you mean "query.id"?'],
    [success("${code|strnig}"), 'no filter "strnig". Did you mean "string"?'],
    [success("${code"), "is never closed."],
    [success("${signature}"), "${signature} has no value here."],
    [success("${header.a b}"), "is not a valid header name."],
    [success(["${body}", { "...": "${body}" }]), "${body} may appear only once."],
    [success("<${body}>"), "${body} must be a whole value"],
    [success({ "${body}": 1 }), "${body} has no value here."],
    [success({ "...": 1 }), '"..." can only spread "${body}".'],
    [sign({}), 'needs either "members" or "headers"'],
    [sign({ members: { a: 1 } }), "exactly one member must hold ${signature}."],
    [sign({ headers: { A: "b" } }), "no header holds ${signature}."],
    [
      sign({ headers: { T: "${nonce}", S: "${signature}" } }),
      "headers.T: ${nonce} is sent but not signed.",
    ],
    [
      sign({ over: "${firstMember}", members: { t: "${time}", s: "${signature}" } }),
      "${time} is sent but not signed.",
    ],
    [
      sign({
        over: "${sorted}",
        sorted: { skip: ["t"] },
        members: { t: "${timestamp}", s: "${signature}" },
      }),
      "not signed.",
    ],
    [sign({ members: { s: "${timestamp}.${signature}" } }), "${timestamp} is sent but not signed."],
    [
      sign({ algorithm: "SHA1withRSA", headers: { S: "${signature}" } }),
      'It needs "allowWeak": true.',
    ],
    [
      { defaults: { requestFormat: { encrypt: { algorithm: "AES-CBC" } } } },
      "only after a signature.",
    ],
    [{ defaults: { origin: "api.example.com" } }, 'defaults.origin: must be "zone"'],
    [{ defaults: { origin: "https://user:pass@example.com" } }, "no query or credentials"],
    [{ defaults: { charset: "gkb" } }, 'no charset "gkb". Did you mean "gbk"?'],
    [{ defaults: { timeoutMs: 0 } }, "must be 1 or more."],
    [{ defaults: { rewrite: "/${status}" } }, "${status} has no value here."],
    [{ defaults: { fields: { drop: ["password"] } } }, "defaults.fields.drop[0]: "],
    [{ defaults: { fields: true } }, "defaults.fields: must be an object, or false."],
    [{ defaults: { headers: { response: { "a b": "c" } } } }, "is not a valid header name."],
    [
      { defaults: { headers: { request: { A: { secret: "SIGNING_KEY" } } } } },
      "starts with HEADER_ can be sent.",
    ],
    [{ defaults: { keys: { sign: "HEADER_KEY" } } }, "cannot start with HEADER_"],
    [{ publish: [{ secret: "HEADER_KEY" }] }, "publish[0]: a key's name cannot start with HEADER_"],
    [{ defaults: { keys: { sign: { secrte: "A" } } } }, 'Did you mean "secret"?'],
  ])("is refused with its cause: %j", (policy, words) => {
    expect(told(policy).join("\n")).toContain(words);
  });

  it("may hold no private material, in any spelling, and the message does not show it", () => {
    const { privateKey } = keyPair();
    const bare = privateKey.replace(/-----.*-----|\n/g, "");
    const aes = btoa("0123456789abcdef0123456789abcdef");
    for (const key of [
      { public: privateKey },
      { public: bare },
      bare,
      { public: '{"kty":"oct","k":"AAAA"}' },
      { public: aes },
    ]) {
      const words = told({ defaults: { keys: { verify: key } } }).join();
      expect(words).toMatch(/private|binding's name/);
      expect(words).not.toContain(bare.slice(100, 120));
    }
  });

  it("is refused past its limits", () => {
    const routes = (length) => Array.from({ length }, (_, index) => ({ match: `/${index}` }));
    expect(told({ routes: routes(10_000) })).toEqual([]);
    expect(told({ routes: routes(10_001) })).toEqual(["routes: is past the limit of 10000."]);
    expect(told(`{"version":1} // ${"é".repeat(1024 * 1024)}`)).toEqual([
      ": the policy is over 2 MiB.",
    ]);
    expect(told("[".repeat(100_000))).toEqual([": the policy is nested more than 1000 deep."]);
    const doubling = Object.fromEntries(
      Array.from({ length: 60 }, (_, n) => [`f${n}`, n ? [`f${n - 1}`, `f${n - 1}`] : "hex"]),
    );
    expect(told({ formats: doubling })).toEqual(["formats.f6: has more than 32 steps."]);
  });

  it("compiles or is refused, but never crashes the compiler, whatever one value is replaced with", () => {
    const good = {
      version: 1,
      formats: {
        mine: [
          {
            wrap: { success: { a: "${body}" }, codes: { 404: { code: 1, message: { en: "x" } } } },
          },
          "rsa-sign",
        ],
      },
      defaults: {
        format: "mine",
        keys: { verify: ["A", { secret: "B", id: "b" }] },
        fields: { mask: { "$.a": {} } },
      },
      routes: [
        {
          match: "/a",
          when: { header: { a: "b" } },
          headers: { request: { a: "b" } },
          format: { sign: { members: { s: "${signature}" } } },
        },
      ],
      publish: ["C"],
    };
    const pathsOf = (value) =>
      typeof value === "object"
        ? Object.entries(value).flatMap(([key, inner]) => [
            [key],
            ...pathsOf(inner).map((path) => [key, ...path]),
          ])
        : [];
    fc.assert(
      fc.property(
        fc.constantFrom(...pathsOf(good)),
        fc.jsonValue({ maxDepth: 2 }),
        (path, value) => {
          const policy = structuredClone(good);
          path.slice(0, -1).reduce((holder, key) => holder[key], policy)[path.at(-1)] = value;
          for (const { line, message } of problemsOf(policy))
            expect([line, message]).toEqual([1, expect.stringMatching(/\w/)]);
        },
      ),
      { seed: 20, numRuns: 1500 },
    );
  });
});
