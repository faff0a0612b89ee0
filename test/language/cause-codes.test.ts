import { Ajv } from "ajv";
import { describe, expect, it } from "vitest";
import { open } from "../../src/client/index.ts";
import { codesSchema } from "../../src/format/steps/wrap/codes.ts";
import { waxseal } from "../../src/index.ts";
import { toJsonSchema } from "../../src/schema/json-schema.ts";
import { documentOf, json, object, get as operation, twin, useDocs } from "../openapi/rig.ts";
import { answer } from "../support/http.ts";
import { call } from "../support/in-process.ts";
import { body, code, message, partner, problemIn, rsa, useSettings } from "./rig.ts";

const { ask, get } = useSettings();
const codes = {
  "4xx": { code: 4000 },
  401: { code: 4010, message: "Log in" },
  bad_signature: { code: 4011, message: { en: "Forged", de: "Gefälscht" } },
  stale_message: { code: 4012 },
  no_route: { message: "Not here" },
};
const formatWith = (more) => ({
  wrap: { success: { code, data: body }, failure: { code, message }, codes, ...more },
});
const verifying = { requestFormat: "signed-request", format: formatWith() };
const signedAt = (time, signature = rsa(`GET\n/x\n${time}\nn\n\n`)) => ({
  "x-timestamp": time,
  "x-nonce": "n",
  "x-signature": signature,
});
const now = () => Math.floor(Date.now() / 1000);

it("a cause goes before the status, for the code and for the message", async () => {
  const textFor = async (headers) =>
    (await ask(verifying, "/x", { headers, origin: answer("{}", 401) })).text;
  const forged = { ...signedAt(now(), rsa("other")), "accept-language": "de" };
  expect(await textFor(forged)).toBe('{"code":4011,"message":"Gefälscht"}');
  expect(await textFor(signedAt(now() - 3600))).toBe('{"code":4012,"message":"Log in"}');
  expect(await textFor(signedAt(now()))).toBe('{"code":4010,"message":"Log in"}');
});

it("an origin cannot name a cause", async () => {
  const origin = answer("{}", 401, { "waxseal-error": "bad_signature" });
  expect(JSON.parse((await ask({ format: formatWith() }, "/x", { origin })).text).code).toBe(4010);
});

it("a cause's code is never that of a success", async () => {
  const format = formatWith({ codes: { bad_signature: { code: 200 } } });
  expect(JSON.parse((await ask({ ...verifying, format }, "/x")).text).code).toBe(401);
});

it("the failure of an app that is the origin keeps its cause", async () => {
  const app = waxseal({
    policy: { version: 1, defaults: { format: formatWith() } },
    origin: waxseal({ policy: { version: 1 } }),
  });
  expect((await call(app)).text).toBe('{"code":4000,"message":"Not here"}');
});

it("opening gives a cause's code the cause's status", async () => {
  const text = '{"code":4012,"message":"late"}';
  const opened = await open(new Response(text), { format: formatWith() });
  expect(opened).toMatchObject({ ok: false, status: 401, code: 4012 });
  expect((await get({ originFormat: formatWith() }, text)).status).toBe(401);
});

it.each([
  ["bad_signatur", /or a cause such as "bad_signature"\. Did you mean "bad_signature"\?/],
  ["staleMessage", /Did you mean "stale_message"\?/],
  ["600", /must be a status such as "404".*"bad_signature"\.(?! Did)/],
])("the name %s is refused, by the JSON Schema too", (name, problem) => {
  const wrong = { [name]: { code: 1 } };
  expect(problemIn({ format: formatWith({ codes: wrong }) })).toMatch(problem);
  const fits = new Ajv().compile(toJsonSchema(codesSchema));
  expect([fits(wrong), fits(codes)]).toEqual([false, true]);
});

describe("OpenAPI", () => {
  const docs = useDocs();
  const ok = { 200: json(object({})) };

  it.each([
    ["401", { ...ok, 401: json(object({})) }],
    ["4XX", { ...ok, "4XX": json(object({})) }],
    ["default", ok],
  ])("lists a cause's code under %s", async (_, responses) => {
    const keys = { verify: { public: partner.publicKey } };
    const api = await docs.rewrite(
      { routes: [{ match: "/u", ...verifying, keys }] },
      documentOf({ "/u": operation(responses) }),
    );
    const live = await docs.live("/u", {});
    expect([JSON.parse(live.text).code, api.allows("GET /u", live)]).toEqual([4011, true]);
    const unlisted = twin(live, (failure) => ({ ...failure, code: 4013 }));
    expect(api.allows("GET /u", unlisted)).toBe(false);
  });
});
