import { afterAll, beforeAll, describe, expect, inject, test, vi } from "vitest";
import { open, seal } from "../../src/client/index.ts";
import { waxseal } from "../../src/index.ts";
import { API, clientKeys, DATA, FAILURE, FORMATS, NOW, SETTINGS, urlFor } from "./cases.ts";
import { startGateway, toRecord } from "./gateway.ts";
import formats from "./recorded/formats.json";
import policies from "./recorded/policies.json";
import settings from "./recorded/settings.json";

let gateway;
beforeAll(async () => {
  gateway = await startGateway(inject("bundle"));
  vi.setSystemTime(NOW);
});
afterAll(() => {
  vi.useRealTimers();
  return gateway?.stop();
});

/** The body with one character of its payload changed, and its syntax intact. */
function tamperedBody(body) {
  if (body.includes("88.80")) return body.replace("88.80", "88.81");
  const decoded = Buffer.from(decodeURIComponent(body), "base64").toString();
  if (decoded.startsWith("{") && decoded.includes('"sign"'))
    return encodeURIComponent(Buffer.from(tamperedBody(decoded)).toString("base64"));
  // The start of an envelope's data, of a JOSE object's second part, or else of the body.
  const at = body.indexOf(body.startsWith("{") ? '"data":"' : ".") + 9;
  return body.slice(0, at) + (body[at] === "1" ? "2" : "1") + body.slice(at + 1);
}
const tampered = (message) => ({ ...message, body: tamperedBody(message.body) });

/** Later versions may add headers. They leave `no-transform` out where compression is harmless. */
function comparable({ headers: { "cache-control": caching, ...headers }, ...rest }) {
  if (caching) headers["cache-control"] = caching.replace(/, no-transform|no-transform, /, "");
  return { ...rest, headers };
}

describe.each(FORMATS)("$name", (each) => {
  const { success, failure, request, fromOrigin } = formats[each.name];
  // Not so for a signature that covers the public host, which is not the origin's.
  const opensFromOrigin = fromOrigin.status === 200;
  const url = urlFor(each);
  const options = { format: each.format, keys: clientKeys(each) };
  const openReply = (reply) =>
    open(new Response(reply.body, reply), { ...options, request: new Request(url) });
  const openAsOrigin = (origin) =>
    gateway.ask(url, { headers: { "x-setting": "originFormat" }, origin });
  const openRequest = ({ headers, body }) =>
    gateway.ask(url, {
      method: "POST",
      headers: { ...headers, "x-setting": "requestFormat" },
      body,
    });

  function expectSameAs({ headers: { etag, ...headers }, ...rest }, sent) {
    // An ETag follows the format's definition, and Alipay's has had a correction.
    if (etag && each.name !== "alipay-v2") headers.etag = etag;
    const recorded = { ...rest, headers };
    if (!each.random) return expect(comparable(sent)).toMatchObject(comparable(recorded));
    expect(Object.keys(sent.headers)).toEqual(
      expect.arrayContaining(Object.keys(recorded.headers)),
    );
    expect([sent.status, sent.body.length]).toEqual([recorded.status, recorded.body.length]);
  }

  test("the release's messages still open", async () => {
    expect(await openReply(success.sent)).toMatchObject(success.opened);
    expect(await openReply(failure.sent)).toMatchObject(failure.opened);
    if (opensFromOrigin) expect(await openAsOrigin(success.sent)).toMatchObject(fromOrigin);
    expect((await openRequest(request.sent)).seen?.body).toBe(request.opened);
  });

  if (each.signs || (each.encrypts && !each.malleable))
    test("their tampered twins do not", async () => {
      const cause = each.signs ? "bad_signature" : "bad_request";
      await expect(openReply(tampered(success.sent))).rejects.toMatchObject({ code: cause });
      const refused = await openRequest(tampered(request.sent));
      expect([refused.headers["waxseal-error"], refused.seen]).toEqual([cause, undefined]);
      if (each.signs && opensFromOrigin)
        expect((await openAsOrigin(tampered(success.sent))).status).toBe(502);
    });

  test(each.random ? "new ones have the same layout" : "new ones have the same bytes", async () => {
    for (const [recorded, origin] of [
      [success, {}],
      [failure, { status: 403, body: FAILURE }],
    ]) {
      const sent = await gateway.ask(url, { headers: { "x-setting": "format" }, origin });
      expectSameAs(recorded.sent, sent);
      expect(await openReply(sent)).toMatchObject(recorded.opened);
    }
    const plain = { method: "POST", headers: { "content-type": "application/json" }, body: DATA };
    const sent = await toRecord(await seal(new Request(url, plain), options));
    expectSameAs({ status: undefined, ...request.sent }, sent);
    expect((await openRequest(sent)).seen?.body).toBe(request.opened);
  });
});

test.each(Object.entries(SETTINGS))(
  "the same answer for: %s",
  async (name, { path, ...request }) => {
    expect(comparable(await gateway.ask(API + path, request))).toMatchObject(
      comparable(settings[name]),
    );
  },
);

test("an ETag that the release derived still gives 304, and a changed one does not", async () => {
  const { etag } = settings.fields.headers;
  const statusFor = async (tag) =>
    (await gateway.ask(`${API}/fields`, { headers: { "if-none-match": tag } })).status;
  expect([await statusFor(etag), await statusFor(etag.replace(/"$/, '0"'))]).toEqual([304, 200]);
});

test.each(Object.entries(policies))("the release's policy %s is still valid", (_name, policy) => {
  expect(() => waxseal({ policy })).not.toThrow();
  expect(() => waxseal({ policy: policy.replace('"version"', '"verison"') })).toThrow("verison");
});
