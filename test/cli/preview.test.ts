import { verify } from "node:crypto";
import { expect, test, vi } from "vitest";
import { BUILT_IN } from "../../src/format/built-in.ts";
import { preview } from "../../src/workbench/preview.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { decoded, keyPair, splitSigned, verified } from "../support/keys.ts";

const BODY = '{"id":9007199254740993,"phone":"13812345678"}';
const run = (policy, input) =>
  preview(JSON.stringify({ version: 1, ...policy }), {
    request: "POST /a",
    origin: { body: BODY },
    ...input,
  });
const stage = ({ stages }, wanted) => stages.find(({ name }) => name === wanted);

const compared = {
  version: 1,
  defaults: { format: ["status-data", "base64"], fields: { mask: { "$.phone": { keepEnd: 4 } } } },
};
const edge = useEdge(compared);

test.for([
  [BODY, 200],
  ['{"message":"no permission"}', 403],
  ["secret trace", 500],
  ['{"cut":', 200],
  ["", 204],
])("the response to %s with %i is the one that the Worker sends", async ([body, status]) => {
  const real = await edge.ask("/a", { method: "POST", origin: answer(body, status) });
  const { response } = await run(compared, { origin: { body, status } });
  expect([response.status, response.body.text]).toEqual([real.status, real.text]);
});

test("a note says that a route with respond does not use the origin's answer", async () => {
  const notes = async (defaults, origin) => (await run({ defaults }, { origin })).notes;
  const own = { respond: { body: 1 } };
  for (const origin of [{ body: BODY }, { status: 500 }, { fails: "timeout" }]) {
    expect(await notes(own, origin)).toEqual([expect.stringMatching(/answer is not used/)]);
    expect(await notes({}, origin)).toEqual([]);
  }
  expect(await notes(own, { headers: [] })).toEqual([]);
});

test("each step is shown, with the exact bytes that the real key signed", async () => {
  const { privateKey, publicKey } = keyPair();
  const result = await run(
    { defaults: { format: "rsa-base64-url" } },
    { secrets: { SIGNING_KEY: privateKey } },
  );
  expect(result.stages.map(({ name }) => name)).toEqual([
    "request",
    "origin request",
    "reply",
    "wrap",
    "sign",
    "base64",
    "url",
  ]);
  expect(stage(result, "reply").body.text).toBe(BODY);
  const sent = decoded(result.response.body.text);
  expect(verified(sent, publicKey)).toBe(`{"code":200,"message":"success","data":${BODY}}`);
  expect(stage(result, "sign").signed.text).toBe(splitSigned(sent).signed);
  expect(result.throwaways).toEqual([]);
});

test("a throwaway stands in for a missing key, and its public half verifies the signed bytes", async () => {
  const result = await run({ defaults: { format: "alipay-v3" } });
  const [{ role, publicKey }] = result.throwaways;
  const signature = Buffer.from(
    new Headers(result.response.headers).get("alipay-signature"),
    "base64",
  );
  const { text } = stage(result, "sign").signed;
  expect(role).toBe("sign");
  expect(verify("sha256", Buffer.from(text), publicKey, signature)).toBe(true);
  expect(verify("sha256", Buffer.from(text.trim()), publicKey, signature)).toBe(false);
  expect(JSON.stringify(result)).not.toContain("PRIVATE");
});

const hmac = { sign: { algorithm: "HS256", headers: { "X-Sign": "${signature}" } } };
const ofRequests = Object.keys(BUILT_IN).filter((name) =>
  /pay.*-(request|notify)|webhook|wechatpay-v2/.test(name),
);
const protecting = Object.keys(BUILT_IN).filter(
  (name) => /rsa|pay|jws|sign/.test(name) && !ofRequests.includes(name),
);

test.for(ofRequests)(
  "%s is opened and sealed again with a plain sample and no keys",
  async (format) => {
    const keys = {
      verify: { secret: "DIGEST_IN", id: "7" },
      originSign: { secret: "DIGEST_OUT", id: "8" },
      encrypt: "IN_AES",
      originEncrypt: "OUT_AES",
    };
    const vars = { app_id: "1", mchid: "2" };
    const result = await run(
      { defaults: { requestFormat: format, originRequestFormat: format, keys, vars } },
      { requestBody: '{"n":"1"}' },
    );
    expect(result.fault).toBeNull();
    const opened = result.stages.findLast(({ name }) => name.startsWith("open "));
    expect(opened.body.text).toBe('{"n":"1"}');
    expect(result.stages.filter(({ signed }) => signed)).toHaveLength(2);
  },
);

test.for(
  [...protecting, hmac, { jwe: {} }, [{ encrypt: {} }, "hex"], { jws: { algorithm: "ES256" } }].map(
    (format) => [format],
  ),
)("%j works in all three places with plain samples and no keys", async ([format]) => {
  const requestFormat = format === "alipay-v2" ? "raw" : format;
  const keys = { verify: "CALLER", origin: "ORIGINS", encrypt: "CIPHER", decrypt: "OURS" };
  const result = await run(
    { defaults: { format, requestFormat, originFormat: format, keys } },
    { requestBody: '{"n":1}' },
  );
  expect(result.fault).toBeNull();
  expect(stage(result, "origin request").body.text).toBe('{"n":1}');
  expect(stage(result, "reply").body.text).toBe(BODY);
});

test("a caller's public key does not keep a plain request from being previewed, unless it is taken as it is", async () => {
  const policy = {
    defaults: {
      requestFormat: "signed-request",
      keys: { verify: { public: keyPair().publicKey } },
    },
  };
  const sealed = await run(policy, { request: "GET /a?b=1" });
  expect(stage(sealed, "open sign").signed.text).toMatch(/^GET\n\/a\?b=1\n\d+\n/);
  expect(sealed.response.status).toBe(200);
  const refused = await run(policy, { asIs: true });
  expect([refused.response.status, refused.fault.code]).toEqual([401, "bad_signature"]);
});

test("a route's own origin is shown but never called, and its header secrets stay hidden", async () => {
  edge.seen = [];
  const headers = { request: { Authorization: { secret: "HEADER_AUTH" } } };
  const route = {
    match: "/a/:id",
    origin: `${edge.upstream.url}/v1`,
    rewrite: "/b/${params.id}",
    headers,
  };
  const result = await run(
    { routes: [route] },
    { request: "/a/7", secrets: { HEADER_AUTH: "hunter2" } },
  );
  expect(stage(result, "origin request").target).toBe(`GET ${edge.upstream.url}/v1/b/7`);
  expect(JSON.stringify(result)).not.toContain("hunter2");
  expect(edge.seen).toEqual([]);
});

test.for([
  ["timeout", 504, "origin_timeout"],
  ["unreachable", 502, "origin_unreachable"],
])(
  "the sample %s fails in the route's format, and prints nothing",
  async ([fails, status, code]) => {
    const log = vi.spyOn(console, "error");
    const { response, fault } = await run(
      { defaults: { format: "code-data", timeoutMs: 2 ** 30 } },
      { origin: { fails } },
    );
    expect([response.status, JSON.parse(response.body.text).code, fault.code]).toEqual([
      status,
      status,
      code,
    ]);
    expect(log).not.toHaveBeenCalled();
  },
);

test("it says why the route matches and why the others do not", async () => {
  const routes = [
    { match: "GET /a/:id" },
    { match: "/a/*", when: { header: { "X-Partner": "acme" } } },
    { match: "/other" },
    { match: "POST /a/:id", when: { host: "api.example.com" } },
    { match: "/*" },
  ];
  const { route } = await run({ routes }, { request: "post https://api.example.com/A/%E4%B8%AD" });
  expect(route).toMatchObject({
    index: 3,
    params: { id: "中" },
    why: expect.stringContaining('host "api.example.com"'),
  });
  expect(route.missed.map(({ index, why }) => [index, why])).toEqual([
    [0, "it takes GET, HEAD, not POST"],
    [1, 'it needs header x-partner to be "acme"'],
    [4, "it comes later"],
  ]);
});

test("a body past the hold is signed whole", async () => {
  const body = JSON.stringify({ text: "x".repeat(1_500_000) });
  const { response, throwaways, stages } = await run(
    { defaults: { format: "rsa-sign" } },
    { origin: { body } },
  );
  expect(verified(response.body.text, throwaways[0].publicKey) === body).toBe(true);
  expect(stages.at(-1).partial).toBe(true);
});

test.for([
  [{ request: "POST orders" }, /not a request/],
  [{ request: "GET /a", requestBody: "{}" }, /cannot have a body/],
  [{ requestHeaders: [["a b", "c"]] }, /not a valid header/],
  [{ origin: { status: 99 } }, /200 to 599/],
])("the sample %j is refused with its cause", async ([input, why]) => {
  await expect(run({}, input)).rejects.toThrow(why);
});
