import { createHash, createPrivateKey, createPublicKey, randomBytes } from "node:crypto";
import { createSigner, createVerifier, httpbis } from "http-message-signatures";
import * as jose from "jose";
import { describe, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { logOf } from "./tools.ts";

const shared = () => {
  const text = randomBytes(32).toString("hex");
  return { privateKey: text, publicKey: text };
};
const pairs = () => ({ RSA: keyPair(), EC: keyPair("ec"), ED: keyPair("ed25519"), MAC: shared() });
const [ours, caller, stranger] = [{ ...pairs(), RSA: signing }, pairs(), pairs()];
const inbox = keyPair();
const kindOf = (algorithm) =>
  ({ RS: "RSA", PS: "RSA", ES: "EC", Ed: "ED", HS: "MAC" })[algorithm.slice(0, 2)];
const keyOf = (owner, algorithm, half) => {
  const text = owner[kindOf(algorithm)][half];
  return algorithm === "HS256"
    ? Buffer.from(text)
    : (half === "publicKey" ? createPublicKey : createPrivateKey)(text);
};

const JWS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "Ed25519", "HS256"];
const HTTP = {
  RS256: "rsa-v1_5-sha256",
  PS512: "rsa-pss-sha512",
  ES256: "ecdsa-p256-sha256",
  Ed25519: "ed25519",
  HS256: "hmac-sha256",
};
const bothWays = (name, format, kind = "RSA") => [
  { match: `/out/${name}`, format, keys: { sign: `OUR_${kind}`, encrypt: "CALLER_RSA" } },
  {
    match: `/in/${name}`,
    requestFormat: format,
    keys: { verify: `CALLER_${kind}`, decrypt: "INBOX" },
  },
];
const secrets = (prefix, owner, half) =>
  Object.entries(owner).map(([kind, pair]) => [prefix + kind, pair[half]]);

const edge = useEdge(
  {
    version: 1,
    routes: [
      ...JWS.flatMap((algorithm) =>
        bothWays(`jws/${algorithm}`, { jws: { algorithm } }, kindOf(algorithm)),
      ),
      ...Object.keys(HTTP).flatMap((algorithm) =>
        bothWays(`http/${algorithm}`, { httpSignature: { algorithm } }, kindOf(algorithm)),
      ),
      ...bothWays("detached", "jws-detached"),
      ...bothWays("jwe", { jwe: {} }),
      ...bothWays("nested", [{ jws: {} }, { jwe: {} }]),
      ...bothWays("enveloped", ["code-content", "http-signature"]),
      ...bothWays("chosen", {
        httpSignature: { components: ["@status", "content-digest", "x-tenant;req"] },
      }),
    ],
  },
  {
    bindings: Object.fromEntries([
      ...secrets("OUR_", ours, "privateKey"),
      ...secrets("CALLER_", caller, "publicKey"),
      ["INBOX", inbox.privateKey],
    ]),
  },
);

const order = '{"id":9007199254740993, "note":"茶\\/"}';
const [bytes, changed] = [Buffer.from(order), order.replace("993", "994")];
const outcomes = [200, 404];
const textOf = (payload) => Buffer.from(payload).toString();
const post = (path, body, headers) => edge.ask(path, { method: "POST", body, headers });
const expectRefused = (got, status, cause) =>
  expect([got.status, got.cause, got.seen]).toEqual([status, cause, undefined]);
const withPart = (token, index, part) => token.split(".").with(index, part).join(".");
const base64url = (text) => Buffer.from(text).toString("base64url");

describe("jose", () => {
  const jwks = () =>
    jose.createRemoteJWKSet(new URL("/_waxseal/jwks.json", edge.url), { timeoutDuration: 60_000 });
  const signed = (alg, owner = caller) =>
    new jose.CompactSign(bytes)
      .setProtectedHeader({ alg })
      .sign(keyOf(owner, alg.replace("EdDSA", "Ed"), "privateKey"));
  const encrypted = async (plain, key, enc = "A256GCM") =>
    new jose.CompactEncrypt(plain)
      .setProtectedHeader({ alg: "RSA-OAEP-256", enc })
      .encrypt(key ?? (await inboxKey()));
  const inboxKey = async () => {
    const { keys } = JSON.parse((await edge.ask("/_waxseal/jwks.json")).text);
    return jose.importJWK(
      keys.find(({ use }) => use === "enc"),
      "RSA-OAEP-256",
    );
  };

  it.for(JWS)(
    "verifies a compact JWS in %s, but not a changed one or with a wrong key",
    async (alg) => {
      const key = alg === "HS256" ? keyOf(ours, alg, "publicKey") : jwks();
      for (const status of outcomes) {
        const got = await edge.ask(`/out/jws/${alg}`, { origin: answer(order, status) });
        expect([got.status, got.headers["content-type"]]).toEqual([status, "application/jose"]);
        expect(
          textOf((await jose.compactVerify(got.text, key, { algorithms: [alg] })).payload),
        ).toBe(order);
        const refusal = jose.errors.JWSSignatureVerificationFailed;
        await expect(
          jose.compactVerify(withPart(got.text, 1, base64url(changed)), key),
        ).rejects.toThrow(refusal);
        await expect(
          jose.compactVerify(got.text, keyOf(stranger, alg, "publicKey")),
        ).rejects.toThrow(refusal);
      }
    },
  );
  it.for(outcomes)(
    "verifies the detached JWS of a %i, whose kid is the key's thumbprint",
    async (status) => {
      const got = await edge.ask("/out/detached", { origin: answer(order, status) });
      const check = (body, key) =>
        jose.compactVerify(withPart(got.headers["x-jws-signature"], 1, base64url(body)), key);
      const kid = await jose.calculateJwkThumbprint(createPublicKey(signing.publicKey));
      expect([got.text, (await check(got.text, jwks())).protectedHeader]).toEqual([
        order,
        { alg: "PS256", kid },
      ]);
      await expect(check(changed, jwks())).rejects.toThrow("verification failed");
      await expect(check(order, keyOf(stranger, "PS", "publicKey"))).rejects.toThrow(
        "verification failed",
      );
    },
  );
  it.for(outcomes)(
    "decrypts the JWE of a %i, but not a changed one or with a wrong key",
    async (status) => {
      const { text } = await edge.ask("/out/jwe", { origin: answer(order, status) });
      const key = keyOf(caller, "RS", "privateKey");
      expect(textOf((await jose.compactDecrypt(text, key)).plaintext)).toBe(order);
      const refusal = jose.errors.JWEDecryptionFailed;
      await expect(jose.compactDecrypt(withPart(text, 3, base64url(changed)), key)).rejects.toThrow(
        refusal,
      );
      await expect(jose.compactDecrypt(text, keyOf(stranger, "RS", "privateKey"))).rejects.toThrow(
        refusal,
      );
    },
  );
  it("opens a JWS inside a JWE", async () => {
    const { text } = await edge.ask("/out/nested", { origin: answer(order) });
    const { plaintext } = await jose.compactDecrypt(text, keyOf(caller, "RS", "privateKey"));
    expect(textOf((await jose.compactVerify(plaintext, jwks())).payload)).toBe(order);
  });

  it.for([...JWS, "EdDSA"])(
    "seals a request in %s that opens, unless it is changed or a stranger's",
    async (alg) => {
      const [path, token] = [`/in/jws/${alg.replace("EdDSA", "Ed25519")}`, await signed(alg)];
      const { seen } = await post(path, token, { "content-type": "application/jose" });
      expect([seen.text, seen.headers["content-type"]]).toEqual([
        order,
        "application/json; charset=utf-8",
      ]);
      expectRefused(await post(path, withPart(token, 1, base64url(changed))), 401, "bad_signature");
      expectRefused(await post(path, await signed(alg, stranger)), 401, "bad_signature");
    },
  );
  it("cannot choose the algorithm", async () => {
    const asSecret = new jose.CompactSign(bytes).setProtectedHeader({ alg: "HS256" });
    const unsigned = `${base64url('{"alg":"none"}')}.${base64url(order)}.`;
    for (const token of [
      await signed("PS256"),
      await asSecret.sign(Buffer.from(caller.RSA.publicKey)),
      unsigned,
    ]) {
      expectRefused(await post("/in/jws/RS256", token), 401, "bad_signature");
    }
  });
  it("may send a large header, up to 64 KiB", async () => {
    const token = (size) =>
      new jose.CompactSign(bytes)
        .setProtectedHeader({ alg: "RS256", note: "x".repeat(size) })
        .sign(keyOf(caller, "RS", "privateKey"));
    expect((await post("/in/jws/RS256", await token(40_000))).seen.text).toBe(order);
    expectRefused(await post("/in/jws/RS256", await token(50_000)), 401, "bad_signature");
  });
  it("seals a request with a detached JWS", async () => {
    const headers = { "x-jws-signature": withPart(await signed("PS256"), 1, "") };
    expect((await post("/in/detached", order, headers)).seen.text).toBe(order);
    expectRefused(await post("/in/detached", changed, headers), 401, "bad_signature");
    expectRefused(
      await post("/in/detached", changed, { "x-jws-signature": await signed("PS256") }),
      401,
      "bad_signature",
    );
    expectRefused(await post("/in/detached", order), 401, "bad_signature");
  });
  it("encrypts a request to the key in the JWKS", async () => {
    const token = await encrypted(bytes);
    expect((await post("/in/jwe", token)).seen.text).toBe(order);
    const wrongKey = await encrypted(bytes, keyOf(stranger, "RS", "publicKey"));
    for (const body of [
      withPart(token, 3, base64url(changed)),
      wrongKey,
      await encrypted(bytes, null, "A128GCM"),
      order,
    ]) {
      expectRefused(await post("/in/jwe", body), 400, "bad_request");
    }
  });
  it("signs and then encrypts a request", async () => {
    const sealedBy = async (owner) => encrypted(Buffer.from(await signed("RS256", owner)));
    expect((await post("/in/nested", await sealedBy(caller))).seen.text).toBe(order);
    expectRefused(await post("/in/nested", await sealedBy(stranger)), 401, "bad_signature");
  });
});

describe("http-message-signatures", () => {
  const digestOf = (body, bits = 256) =>
    `sha-${bits}=:${createHash(`sha${bits}`).update(body).digest("base64")}:`;
  const verifies = (response, request, algorithm = "RS256", owner = ours) => {
    const verify = createVerifier(keyOf(owner, algorithm, "publicKey"), HTTP[algorithm]);
    const config = {
      keyLookup: async () => ({ algs: [HTTP[algorithm]], verify }),
      requiredParams: ["created"],
    };
    return httpbis.verifyMessage({ ...config, tolerance: 60 }, response, {
      headers: {},
      method: "GET",
      ...request,
    });
  };

  it.for(Object.keys(HTTP))(
    "verifies a response in %s for its own request, body, status and key",
    async (algorithm) => {
      for (const status of outcomes) {
        const path = `/out/http/${algorithm}?a=1%202`;
        const got = await edge.ask(path, { origin: answer(order, status) });
        const request = { url: edge.url + path };
        expect([got.text, got.headers["content-digest"]]).toEqual([order, digestOf(order)]);
        expect(await verifies(got, request, algorithm)).toBe(true);

        const forChangedBody = {
          ...got,
          headers: { ...got.headers, "content-digest": digestOf(changed) },
        };
        expect(await verifies(forChangedBody, request, algorithm)).toBe(false);
        expect(await verifies({ ...got, status: 201 }, request, algorithm)).toBe(false);
        expect(await verifies(got, { url: `${request.url}3` }, algorithm)).toBe(false);
        expect(await verifies(got, { ...request, method: "PUT" }, algorithm)).toBe(false);
        expect(await verifies(got, request, algorithm, stranger)).toBe(false);
      }
    },
  );
  it("verifies a 204, and a failure that is sent as 200", async () => {
    const empty = await edge.ask("/out/http/RS256", {
      origin: answer("", 204, { "content-type": null }),
    });
    expect([empty.status, await verifies(empty, { url: `${edge.url}/out/http/RS256` })]).toEqual([
      204,
      true,
    ]);
    const failure = await edge.ask("/out/enveloped", { origin: answer("{}", 403) });
    expect([failure.status, failure.headers["content-digest"]]).toEqual([
      200,
      digestOf(failure.bytes),
    ]);
    expect(await verifies(failure, { url: `${edge.url}/out/enveloped` })).toBe(true);
  });
  it("verifies the components that the step lists", async () => {
    const got = await edge.ask("/out/chosen", { headers: { "x-tenant": "a" } });
    expect(got.headers["signature-input"]).toMatch(
      /^sig=\("@status" "content-digest" "x-tenant";req\);created=\d+;keyid="/,
    );
    expect(await verifies(got, { url: edge.url, headers: { "x-tenant": "a" } })).toBe(true);
    expect(await verifies(got, { url: edge.url, headers: { "x-tenant": "b" } })).toBe(false);
  });

  const FIELDS = ["@method", "@authority", "@path", "@query", "content-type", "content-digest"];
  const PATH = "/in/http/RS256?a=1";
  async function headersFor(
    path,
    { algorithm = "RS256", owner = caller, method = "POST", headers, ...config } = {},
  ) {
    const key = createSigner(keyOf(owner, algorithm, "privateKey"), HTTP[algorithm], "any");
    const all = headers ?? {
      "content-type": "application/json",
      "content-digest": digestOf(order),
    };
    const request = { method, url: edge.url + path, headers: all };
    return (await httpbis.signMessage({ key, fields: FIELDS, ...config }, request)).headers;
  }

  it.for(Object.keys(HTTP))(
    "seals a request in %s that opens for its own body, target and key",
    async (algorithm) => {
      const path = `/in/http/${algorithm}?a=1`;
      const headers = await headersFor(path, { algorithm });
      expect((await post(path, order, headers)).seen.text).toBe(order);
      for (const got of [
        await post(path, changed, headers),
        await post(path, "", headers),
        await post(path, changed, { ...headers, "content-digest": digestOf(changed) }),
        await post(`${path}1`, order, headers),
        await edge.ask(path, { method: "PUT", body: order, headers }),
        await post(path, order, await headersFor(path, { algorithm, owner: stranger })),
      ]) {
        expectRefused(got, 401, "bad_signature");
      }
    },
  );
  it("may use @target-uri, sha-512, more components and a second signature", async () => {
    const plain = {
      "content-type": "application/json",
      "content-digest": digestOf(order, 512),
      "x-more": "1",
    };
    const headers = await headersFor(PATH, { owner: stranger, headers: plain, name: "proxy" });
    const fields = ["x-more", "@target-uri", "@method", "content-digest", "content-type"];
    expect((await post(PATH, order, await headersFor(PATH, { headers, fields }))).seen.text).toBe(
      order,
    );
  });
  it("seals a GET, whose signature cannot carry a body in", async () => {
    const get = (method) => headersFor(PATH, { method, headers: {}, fields: FIELDS.slice(0, 4) });
    expect((await edge.ask(PATH, { headers: await get("GET") })).seen.url).toBe(PATH);
    expectRefused(await post(PATH, order, await get("POST")), 401, "bad_signature");
  });
  it.for(FIELDS)("must cover %s", async (field) => {
    const headers = await headersFor(PATH, { fields: FIELDS.filter((each) => each !== field) });
    const got = await post(PATH, order, headers);
    expectRefused(got, 401, "bad_signature");
    expect((await logOf(edge, got)).detail).toContain(`does not cover "${field}"`);
  });
  it("must be dated, fresh and not expired", async () => {
    const ago = (seconds) => new Date(Date.now() - seconds * 1000);
    const sent = async (paramValues) => post(PATH, order, await headersFor(PATH, { paramValues }));
    expectRefused(await sent({ created: ago(900), expires: ago(-900) }), 401, "stale_message");
    expectRefused(await sent({ created: ago(100), expires: ago(50) }), 401, "stale_message");
    expectRefused(await sent({ created: null }), 401, "bad_signature");
  });
});
