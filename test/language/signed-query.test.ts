// A query parameter that a signature reads by name.
import { describe, expect, it } from "vitest";
import { open, seal } from "../../src/client/index.ts";
import { format, waxseal } from "../../src/index.ts";
import { answer } from "../support/http.ts";
import { call } from "../support/in-process.ts";
import { detached, expectRefused, hmac, over, SECRET, shared, useSettings } from "./rig.ts";

const rig = useSettings();
const keys = { ...shared, origin: "DIGEST_KEY" };
const overSum = over("${query.the sum}");
const inJws = {
  jws: { algorithm: "HS256", header: "X-JWS", protected: { sum: "${query.the sum}" } },
};
const REPEATS = ["the+sum=1&the+sum=900", "the+sum=1&%74he%20sum=900", "the+sum=1&the+sum"];

describe.each([
  ["over", overSum, { "x-sig": hmac("1") }],
  ["a fallback", over("${header.x-sum|or(query.the sum)}"), { "x-sig": hmac("1") }],
  ["a filter", over("${query.the sum|number}"), { "x-sig": hmac("1") }],
  ["a protected header", inJws, { "x-jws": detached({ sum: "1" }) }],
])("read by %s", (_, signing, headers) => {
  it("may not repeat in a request that is opened, though another may", async () => {
    const get = (query) => rig.ask({ requestFormat: signing, keys }, `/?${query}`, { headers });
    expect((await get("the+sum=1&tag=a&tag=b")).seen.url).toBe("/?the+sum=1&tag=a&tag=b");
    for (const query of ["the+sum=900", ...REPEATS]) expectRefused(await get(query));
  });

  it("may not repeat in a request that is sealed", async () => {
    const settings = { originRequestFormat: signing, trustCallers: true, keys };
    expect((await rig.ask(settings, "/?the+sum=1")).seen.headers).toMatchObject(headers);
    for (const query of REPEATS)
      expectRefused(await rig.ask(settings, `/?${query}`), 400, "bad_request");
  });
});

describe("read by the signature of a reply", () => {
  const repeated = `/?${REPEATS[0]}`;

  it("is refused before the origin is called, in a failure that is signed", async () => {
    const got = await rig.ask({ format: overSum, keys }, repeated);
    expectRefused(got, 400, "bad_request");
    expect(JSON.parse(got.text).detail).toBe('The query parameter "the sum" may not repeat.');
    expect(got.headers["x-sig"]).toBe(hmac("1"));
  });

  it("is a bad signature where the request's signature reads it too", async () => {
    const settings = { format: overSum, requestFormat: overSum, keys };
    expectRefused(await rig.ask(settings, repeated, { headers: { "x-sig": hmac("1") } }));
  });

  it("is refused before an origin that signs it is called, unless rewrite replaces it", async () => {
    const origin = answer("", 200, { "x-sig": hmac("1") });
    const settings = { originFormat: overSum, keys };
    expectRefused(await rig.ask(settings, repeated, { origin }), 400, "bad_request");
    const got = await rig.ask({ ...settings, rewrite: "/?the+sum=1" }, repeated, { origin });
    expect([got.status, got.seen.url]).toEqual([200, "/?the+sum=1"]);
  });

  it("is refused before a handler that chose such a format runs", async () => {
    const app = waxseal({ policy: { version: 1, defaults: { keys } } });
    let calls = 0;
    app.get("/", format(overSum), () => ++calls);
    const get = (path) => call(app, path, { env: { DIGEST_KEY: SECRET } });
    expect([(await get("/?the+sum=1")).status, (await get(repeated)).status]).toEqual([200, 400]);
    expect(calls).toBe(1);
  });
});

it("the client neither signs nor trusts a parameter that repeats", async () => {
  const options = { format: overSum, keys: { sign: SECRET, verify: SECRET } };
  const [once, twice] = ["the+sum=1", REPEATS[0]].map((it) => new Request(`https://a.test/?${it}`));
  expect((await seal(once, options)).headers.get("x-sig")).toBe(hmac("1"));
  await expect(seal(twice, options)).rejects.toMatchObject({ code: "bad_request" });

  const reply = () => new Response(null, { headers: { "x-sig": hmac("1") } });
  expect((await open(reply(), { ...options, request: once })).ok).toBe(true);
  await expect(open(reply(), { ...options, request: twice })).rejects.toMatchObject({
    code: "bad_signature",
  });
});
