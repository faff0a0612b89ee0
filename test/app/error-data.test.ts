import { describe, expect, it } from "vitest";
import { ApiError, waxseal } from "../../src/index.ts";
import { call, withFormat } from "../support/in-process.ts";
import { keyPair, verified } from "../support/keys.ts";

const DATA = { id: 9007199254740993n, pin: 1 };
const fields = { drop: ["$.pin"], keep: ["$.other"] };
const FILTERED = '{"id":9007199254740993}';
const problem = (more) =>
  `{"type":"about:blank","title":"Conflict","status":409,"detail":"taken","code":7${more}}`;

const throwing = (data, policy, status = 409) =>
  waxseal({ policy }).get("/", () => {
    throw new ApiError(status, "taken", { code: 7, data });
  });

describe.each([
  ["a handler", throwing],
  [
    "a mounted app",
    (data, policy, status) => waxseal({ policy }).all("*", throwing(data, undefined, status).fetch),
  ],
  [
    "an origin",
    (data, policy, status) => waxseal({ policy, origin: throwing(data, undefined, status) }),
  ],
])("the data of an ApiError from %s", (_, appOf) => {
  const textOf = async (...given) => (await call(appOf(...given))).text;

  it.each([
    [DATA, FILTERED],
    ["[1", '"[1"'],
    [0, "0"],
    [undefined, "null"],
  ])("is the envelope's body, after fields (%#)", async (data, json) => {
    expect(await textOf(data, withFormat("code-data", { fields }))).toBe(
      `{"code":7,"message":"taken","data":${json}}`,
    );
  });

  it("is shown with a 5xx too", async () => {
    expect(await textOf([1], withFormat("code-data"), 503)).toBe(
      '{"code":7,"message":"taken","data":[1]}',
    );
  });

  it("joins the problem where there is no envelope", async () => {
    const got = await call(appOf(DATA, withFormat("raw", { fields })));
    expect(got.text).toBe(problem(`,"data":${FILTERED}`));
    expect([got.status, got.headers.get("content-type")]).toEqual([
      409,
      "application/problem+json",
    ]);
    expect(atob(await textOf([1], withFormat("base64")))).toBe(problem(',"data":[1]'));
  });

  it("is left out if the rules cannot see into it", async () => {
    expect(await textOf('{"pin":1}', withFormat("raw", { fields }))).toBe(problem(""));
  });

  it("is signed", async () => {
    const { privateKey, publicKey } = keyPair();
    const got = await call(appOf([1], withFormat("rsa-json")), "/", {
      env: { SIGNING_KEY: privateKey },
    });
    expect(verified(got.text, publicKey)).toBe('{"code":7,"message":"taken","data":[1]}');
  });

  it("is a handler_error if it has no JSON", async () => {
    const loop = {};
    loop.self = loop;
    expect((await call(appOf(loop, withFormat("code-data")))).cause).toBe("handler_error");
  });
});

it("the data that a subclass keeps for itself is not sent", async () => {
  class QueryError extends ApiError {
    data = { sql: "SELECT" };
  }
  const app = waxseal({ policy: withFormat("code-data") }).get("/", () => {
    throw new QueryError(409, "taken");
  });
  expect((await call(app)).text).toBe('{"code":409,"message":"taken","data":null}');
});
