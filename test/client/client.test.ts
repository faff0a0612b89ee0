import { createPublicKey, createSecretKey, randomBytes } from "node:crypto";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { open, seal, WaxsealError } from "../../src/client/index.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer, listen } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

const [own, stranger] = [keyPair(), keyPair()];
const encrypt = randomBytes(16).toString("base64");
const keys = { verify: signing.publicKey, sign: own.privateKey, encrypt };
const formats = {
  encoded: ["code-data", "base64"],
  hidden: ["code-data", { encrypt: {} }],
  token: ["code-data", { jws: {} }],
};
const SIGNED = [
  "rsa-json",
  "rsa-base64-url",
  "alipay-v2",
  "alipay-v3",
  "wechatpay-v3",
  "jws-detached",
  "http-signature",
  "token",
];
const UNSIGNED = [
  "raw",
  "status-data",
  "code-content",
  "code-t-mes",
  "code-data",
  "problem-details",
  "encoded",
  "hidden",
];
const edge = useEdge(
  {
    version: 1,
    formats,
    defaults: { keys: { encrypt: "AES_KEY", verify: { public: own.publicKey } } },
    routes: [
      ...[...SIGNED, ...UNSIGNED].map((format) => ({ match: `/${format}`, format })),
      { match: "/keyless", format: "rsa-json", keys: { sign: "ABSENT" } },
      { match: "/in/*", requestFormat: "signed-request", format: "http-signature" },
    ],
  },
  { bindings: { AES_KEY: encrypt } },
);

const json = '{"id":9007199254740993, "note":"茶"}';
function get(format, origin = answer(json), init = {}) {
  edge.origin = origin;
  return fetch(`${edge.url}/${format}?method=a.b`, init);
}
const opened = async (format, origin, given = keys) =>
  open(await get(format, origin), { format, formats, keys: given });
async function codeOf(promise) {
  const error = await promise.then(JSON.stringify, (thrown) => thrown);
  expect(error).toBeInstanceOf(WaxsealError);
  return error.code;
}

describe("open", () => {
  it.for([...SIGNED, ...UNSIGNED])(
    "gives a success's exact JSON and a failure's real status under %s",
    async (format) => {
      const success = { ok: true, status: 200, message: "success", json, data: JSON.parse(json) };
      expect(await opened(format)).toMatchObject(success);
      const { ok, status, code, message } = await opened(
        format,
        answer('{"message":"not yours"}', 403),
      );
      expect([ok, status, `${code}`, message]).toEqual([
        false,
        403,
        format === "alipay-v2" ? "40004" : "403",
        "not yours",
      ]);
      const cutOff = await opened(format, (request) => request.socket.destroy());
      expect(cutOff).toMatchObject({
        ok: false,
        status: 502,
        message: expect.stringContaining("could not be reached"),
      });
    },
  );
  it.for(SIGNED)(
    "rejects a changed body, a wrong key and an unsigned answer under %s",
    async (format) => {
      const response = await get(format);
      const bytes = await response.bytes();
      const options = { format, formats, keys, request: new Request(response.url) };
      const again = (body) => open(new Response(body, response), options);
      expect((await again(bytes)).json).toBe(json);
      const at = Math.max(Buffer.from(bytes).indexOf("993"), 0) || 100;
      expect(await codeOf(again(bytes.with(at, bytes[at] ^ 1)))).toBe("bad_signature");
      expect(await codeOf(opened(format, undefined, { verify: stranger.publicKey }))).toBe(
        "bad_signature",
      );
      for (const status of [200, 204, 304, 404, 502]) {
        expect(
          await codeOf(open(new Response(status % 100 === 4 ? null : json, { status }), options)),
        ).toBe("bad_signature");
      }
    },
  );
  it("rejects a redirect under a signature, also one that fetch followed to a signed answer", async () => {
    const origin = (request, response) =>
      (request.url.includes("moved")
        ? answer(json)
        : answer("", 302, { location: "/rsa-json?moved" }))(request, response);
    for (const redirect of ["manual", "follow"]) {
      expect(
        await codeOf(
          open(await get("rsa-json", origin, { redirect }), { format: "rsa-json", keys }),
        ),
      ).toBe("bad_signature");
    }
    const unsigned = await open(await get("code-data", origin, { redirect: "manual" }), {
      format: "code-data",
    });
    expect(unsigned).toMatchObject({ ok: false, status: 302 });
  });
  it("rejects an old response", async () => {
    const response = await get("rsa-json");
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 400_000 });
    onTestFinished(() => vi.useRealTimers());
    expect(await codeOf(open(response, { format: "rsa-json", keys }))).toBe("stale_message");
  });
  it("does not take a signed failure for a success when its status is changed", async () => {
    const body = await (await get("rsa-json", answer("{}", 403))).text();
    expect(await open(new Response(body), { format: "rsa-json", keys })).toMatchObject({
      ok: false,
      status: 403,
    });
  });
  it.for([
    ["null", answer("", 204), null],
    ['"0012"', answer("0012", 200, { "content-type": "text/plain" }), "0012"],
    ["false", answer("false"), false],
  ])("gives %s as it is", async ([text, origin, data]) => {
    for (const format of ["raw", "rsa-base64-url"])
      expect(await opened(format, origin)).toMatchObject({ ok: true, json: text, data });
  });
  it.for(["code-data", "encoded", "hidden", "token"])(
    "gives the file for which %s's envelope stepped aside",
    async (format) => {
      const png = Uint8Array.of(0x89, 0x50, 0, 0xff);
      expect(await opened(format, answer(png, 200, { "content-type": "image/png" }))).toMatchObject(
        {
          ok: true,
          data: png,
          json: "",
        },
      );
      // An encoding hides the label, so there a text file comes back as text.
      const { data } = await opened(format, answer("a,b\n", 200, { "content-type": "text/csv" }));
      expect(Buffer.from(data).toString()).toBe("a,b\n");
    },
  );
  it("rejects a success that is damaged, and resolves with a proxy's error page", async () => {
    const opening = (format, body, init) =>
      open(new Response(body, init), { format, formats, keys });
    const cut = Buffer.from('{"code":200,"message":"success","data":"茶')
      .subarray(0, -1)
      .toString("base64");
    expect(await codeOf(opening("encoded", cut))).toBe("invalid_text");
    expect(await codeOf(opening("encoded", "<p>"))).toBe("bad_request");
    expect(await codeOf(opening("hidden", json))).toBe("bad_request");
    expect(
      await codeOf(
        opening("code-data", '{"code":', { headers: { "content-type": "application/json" } }),
      ),
    ).toBe("invalid_json");
    const page = await opening("encoded", "<p>", {
      status: 502,
      headers: { "content-type": "text/html" },
    });
    expect(page).toEqual({
      ok: false,
      status: 502,
      code: 502,
      message: "Bad Gateway",
      data: null,
      json: "null",
    });
  });
  it("names the cause when the Worker cannot sign, or the response is cut off", async () => {
    expect(await codeOf(open(await get("keyless"), { format: "rsa-json", keys }))).toBe(
      "key_unavailable",
    );
    const broken = new ReadableStream({
      pull: (controller) => controller.error(new Error("reset")),
    });
    expect(await codeOf(open(new Response(broken), { format: "raw" }))).toBe("origin_unreachable");
  });
  it("says what is wrong with a format", async () => {
    await expect(open(new Response(), { format: "rsa-jsno" })).rejects.toThrow(
      'Did you mean "rsa-json"?',
    );
    const lossy = { sign: { over: "${body|underscore}", headers: { sig: "${signature}" } } };
    await expect(open(new Response(), { format: lossy })).rejects.toThrow(
      "different bodies the same signature",
    );
  });
});

describe("keys", () => {
  const jwksUrl = () => `${edge.url}/_waxseal/jwks.json`;
  const jwk = createPublicKey(signing.publicKey).export({ format: "jwk" });
  it.for(
    Object.entries({
      "a file's bytes": () => Buffer.from(signing.publicKey),
      "a text with an id": () => ({ key: signing.publicKey, id: "a" }),
      "a JWK": () => jwk,
      "a list": () => [stranger.publicKey, signing.publicKey],
      "a JWKS with keys of other kinds": () => ({
        keys: [null, { kty: "EC" }, { kty: "oct", k: "AA" }, jwk],
      }),
      "a JWKS's text": async () => (await fetch(jwksUrl())).text(),
      "a JWKS's URL": () => new URL(jwksUrl()),
      "a JWKS's URL as text": jwksUrl,
    }),
  )("may be %s", async ([, verify]) => {
    expect((await opened("rsa-json", undefined, { verify: await verify() })).json).toBe(json);
  });
  it.for([
    [undefined, "keys.verify: it is missing"],
    ["public.pem", "keys.verify: it is not a key"],
    [null, "keys.verify: it must be a key's text"],
    [{ keys: [{ ...jwk, use: "enc" }] }, "no key there fits RS256"],
  ])("that are unusable are named (%#)", async ([verify, words]) => {
    const refusal = { code: "key_unavailable", message: expect.stringContaining(words) };
    await expect(opened("rsa-json", undefined, { verify })).rejects.toMatchObject(refusal);
  });
  it("never become an HMAC secret by being printed", async () => {
    const options = {
      format: { jws: { algorithm: "HS256", header: "sig" } },
      keys: { sign: createSecretKey(randomBytes(32)) },
    };
    expect(await codeOf(seal(new Request(edge.url), options))).toBe("key_unavailable");
  });
  it("are fetched once a minute, from that address alone", async () => {
    const asked = [];
    const server = await listen((request, response) => {
      asked.push(request.url);
      const set = { keys: [{ kty: "RSA", key: `${server.url}/other` }, jwk] };
      (request.url === "/jwks" ? answer(JSON.stringify(set)) : answer("<p>", 404))(
        request,
        response,
      );
    });
    onTestFinished(() => [server.stop(), vi.useRealTimers()]);
    const using = (path) => opened("rsa-json", undefined, { verify: server.url + path });
    await using("/jwks");
    await using("/jwks");
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 61_000 });
    await using("/jwks");
    await expect(using("/none")).rejects.toThrow("answered 404, without a JWKS");
    expect(asked).toEqual(["/jwks", "/jwks", "/none"]);
  });
});

describe("seal", () => {
  it.for([{ method: "GET" }, { method: "DELETE" }, { method: "POST", body: json }])(
    "seals a $method, whose answer opens for that request alone",
    async (init) => {
      const plain = new Request(`${edge.url}/in/茶 x?q='a b'#part`, init);
      const request = await seal(plain, { format: "signed-request", keys });
      Object.assign(edge, { origin: answer(json), seen: [] });
      const response = await fetch(request);
      expect([edge.seen[0]?.text, await plain.text()]).toEqual([init.body ?? "", init.body ?? ""]);
      const options = { format: "http-signature", keys };
      expect((await open(response.clone(), { ...options, request })).json).toBe(json);
      expect(
        await codeOf(
          open(response, { ...options, request: new Request(plain.url, { method: "PUT" }) }),
        ),
      ).toBe("bad_signature");
    },
  );
  it("keeps the request's signal and settings, and adds no header without need", async () => {
    const plain = new Request(edge.url, {
      method: "POST",
      body: json,
      redirect: "manual",
      signal: AbortSignal.abort(),
    });
    const request = await seal(plain, { format: "rsa-sign", keys });
    expect([request.redirect, request.signal.aborted, [...request.headers.keys()]]).toEqual([
      "manual",
      true,
      ["content-type"],
    ]);
  });
  it("refuses a body that the format cannot carry", async () => {
    for (const init of [{}, { method: "POST", body: "[1]" }]) {
      expect(await codeOf(seal(new Request(edge.url, init), { format: "rsa-sign", keys }))).toBe(
        "unsupported_body",
      );
    }
  });
});
