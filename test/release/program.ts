// A user's program, written against the release: each export, option and type. It must go on
// compiling and running as it is.
import { deepEqual, equal, rejects } from "node:assert/strict";
import { generateKeyPairSync, randomBytes } from "node:crypto";
import { createRequire } from "node:module";
import {
  ApiError,
  type CodeStep,
  type Format,
  format,
  type Handler,
  type Policy,
  type ReplyOptions,
  reply,
  type Waxseal,
  type WaxsealOptions,
  waxseal,
} from "waxseal";
import {
  type ClientKey,
  type ClientKeys,
  type Opened,
  type OpenOptions,
  open,
  type SealOptions,
  seal,
  WaxsealError,
} from "waxseal/client";
import worker from "waxseal/worker";

const pair = () =>
  generateKeyPairSync("rsa", {
    modulusLength: 2048,
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
    publicKeyEncoding: { type: "spki", format: "pem" },
  });
const [ours, theirs] = [pair(), pair()];
const env = { SIGNING_KEY: ours.privateKey, AES: randomBytes(32).toString("base64"), NAME: "Ada" };
type Env = typeof env;

const prefix: CodeStep = {
  seal(body, { status, headers, request }) {
    headers.set("x-step", `${status + 1} ${request.method} ${request.url.pathname}`);
    headers.set("x-asked", request.headers.get("x-name") ?? "nobody");
    return `)]}'${new TextDecoder().decode(body)}`;
  },
  open: async (body) => body.subarray(4),
};
const guarded: Format = ["code-data", "prefix"];
const formats: Record<string, Format> = { prefix, guarded };
const secretRequest: Format = [{ encrypt: { algorithm: "AES-GCM" } }, "signed-request"];

const policy: Policy = {
  $schema: "./policy.schema.json",
  version: 1,
  defaults: { format: "code-data", fields: { drop: ["$..password"] }, timeoutMs: 20_000 },
  formats: { private: [{ jwe: {} }] },
  routes: [
    {
      match: "POST /orders",
      when: { header: { "X-Partner": "acme" } },
      requestFormat: [{ encrypt: { algorithm: "AES-GCM" } }, "signed-request"],
      format: "rsa-json",
      keys: { verify: [{ public: theirs.publicKey, id: "acme" }], encrypt: "AES" },
    },
    { match: "/private", format: "private", keys: { encrypt: { public: theirs.publicKey } } },
  ],
  publish: [{ secret: "SIGNING_KEY" }],
};
// @ts-expect-error: a misspelt setting
({ version: 1, defaults: { fromat: "raw" } }) satisfies Policy;

const options: WaxsealOptions = {
  policy,
  formats,
  origin: { fetch: (request: Request) => Response.json({ to: request.method, password: "x" }) },
  formatOf: (value) => (value instanceof Set ? "code-t-mes" : undefined),
  onError: async (error) => (error instanceof RangeError ? new ApiError(422, "too far") : null),
};
const app: Waxseal<Env> = waxseal<Env>(options);

const waited: Promise<unknown>[] = [];
const context = { waitUntil: (promise: Promise<unknown>) => void waited.push(promise) };
const background = Promise.resolve();
const audit: Handler<Env> = (_request, _env, { waitUntil }) => waitUntil(background);
const created: ReplyOptions = {
  status: 201,
  code: "200",
  message: "made",
  headers: { "x-a": "b" },
};

app
  .get("/users/:id", audit, ({ params, query, route }, { NAME }) => [
    params.id,
    query.q,
    route,
    NAME,
  ])
  .head("/head", () => new Response(null, { headers: { "x-head": "yes" } }))
  .post("/orders", async (request) => reply({ got: await request.text(), id: 2n ** 63n }, created))
  .put("/set", () => new Set([1]))
  .patch("/range", () => "a".repeat(-1))
  .options("/raw", format("raw"), () => "pong")
  .all("/guarded/*", format("guarded"))
  .get("/guarded/one", () => 1)
  .delete("/users/:id", () => {
    throw new ApiError(403, "not yours", { code: "E1", headers: [["x-a", "c"]], cause: 1 });
  });
equal(app.routes.length > 0, true);

const call = (method: string, path: string): Promise<Response> =>
  app.fetch(new Request(`https://api.test${path}`, { method }), env, context);
const text = async (method: string, path: string) => (await call(method, path)).text();
const success = (data: string) => `{"code":200,"message":"success","data":${data}}`;

equal(await text("GET", "/users/a%20b?q=1"), success('["a b","1","/users/:id","Ada"]'));
equal(waited.includes(background), true);
equal((await call("HEAD", "/head")).headers.get("x-head"), "yes");
equal(await text("PUT", "/set"), '{"code":200,"t":[1],"mes":"success"}');
equal(await text("PATCH", "/range"), '{"code":422,"message":"too far","data":null}');
equal(await text("OPTIONS", "/raw"), "pong");
equal(await text("DELETE", "/users/1"), '{"code":"E1","message":"not yours","data":null}');
equal(await text("GET", "/elsewhere"), success('{"to":"GET"}'));

const prefixed = await call("GET", "/guarded/one");
equal(prefixed.headers.get("x-step"), "201 GET /guarded/one");
equal((await open(prefixed, { format: "guarded", formats })).data, 1);

const jwks = (await (await call("GET", "/_waxseal/jwks.json")).json()) as {
  keys: { kty: string }[];
};
const verify: ClientKey = [jwks, new TextEncoder().encode(ours.publicKey)];
const keys: ClientKeys = {
  sign: { key: theirs.privateKey, id: "acme" },
  verify,
  encrypt: env.AES,
  decrypt: theirs.privateKey,
};
const sealOptions: SealOptions = { format: secretRequest, keys };
const order = { method: "POST", headers: { "x-partner": "acme" }, body: "tea" };
const request: Request = await seal(new Request("https://api.test/orders", order), sealOptions);
const openOptions: OpenOptions = { format: "rsa-json", keys, request };
const answer = await app.fetch(request.clone(), env);
const opened: Opened<{ got: string }> = await open<{ got: string }>(answer, openOptions);
deepEqual(
  [opened.status, opened.code, opened.message, answer.headers.get("x-a")],
  [201, "200", "made", "b"],
);
deepEqual([opened.data.got, opened.json], ["tea", '{"got":"tea","id":9223372036854775808}']);
const decrypted = await open(await call("GET", "/private"), { format: { jwe: {} }, keys });
deepEqual([decrypted.ok, decrypted.data], [true, { to: "GET" }]);

await rejects(open(new Response(success("1")), openOptions), (error) => {
  if (!(error instanceof WaxsealError)) return false;
  const words: string[] = [error.name, error.message, error.detail];
  return error.code === "bad_signature" && error.status > 400 && words.every(Boolean);
});

const error = new ApiError(404);
deepEqual(
  [error.status, error.code, error.headers, error.name],
  [404, undefined, undefined, "ApiError"],
);
deepEqual([reply(1).data, reply(1, created).options.status], [1, 201]);

const bare = new Request("https://api.test/");
const fromText = waxseal({ policy: '{"version":1,"defaults":{"format":"hex"},}' });
equal(await (await fromText.get("/", () => 1).fetch(bare)).text(), "31");
equal(
  await (
    await waxseal()
      .get("/", () => 1)
      .fetch(bare)
  ).text(),
  "1",
);
equal((await worker.fetch(bare, {})).status, 503);

const require = createRequire(import.meta.url);
equal(require("waxseal/package.json").name, "waxseal");
equal(require("waxseal/policy.schema.json").title, "waxseal policy");

console.log("ok");
