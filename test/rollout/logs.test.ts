import { hash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { now, signatureOf } from "../opening/senders.ts";
import { begin, byHand } from "../proxy/support.ts";
import { blocksOf } from "../support/docs.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { byHmac, digestOf, hmac, SHARED, useLoggedEdge, VERIFYING } from "./rig.ts";

const acme = keyPair();
const edge = useLoggedEdge({
  DIGEST_KEY: SHARED,
  HEADER_KEY: "hush",
  ACME_PUBLIC_KEY: acme.publicKey,
});
const BODY = '{"名": 1}';
const GOOD = { "x-sig": hmac(BODY) };

describe('"log": "all"', () => {
  it("writes the line on the page, and without it a served request writes none", async () => {
    await edge.use({ ...VERIFYING, name: "pay" });
    expect((await edge.post(BODY, GOOD)).lines).toEqual([]);
    await edge.use({ ...VERIFYING, name: "pay", log: "all" });
    const { lines } = await edge.post(BODY, { ...GOOD, "x-request-id": "order-8" });
    const documented = JSON.parse(blocksOf("docs/deploying.md", "json")[1]);
    expect(lines).toEqual([{ ...documented, milliseconds: expect.any(Number) }]);
  });

  it("writes one line for a failure, and one for the origin's", async () => {
    await edge.use({ ...VERIFYING, log: "all", format: "code-content" });
    const line = { signer: "acme", milliseconds: expect.any(Number) };
    const ours = await edge.post(BODY, GOOD, { origin: answer("{") });
    expect(ours.lines).toMatchObject([{ waxseal: "failure", cause: "invalid_json", ...line }]);
    const theirs = await edge.post(BODY, GOOD, { origin: answer("{}", 404) });
    expect(theirs.lines).toMatchObject([{ waxseal: "request", status: 404, ...line }]);
  });

  it("writes one for a caller who leaves", async () => {
    await edge.use({ log: "all" });
    edge.origin = byHand();
    const { request } = begin(edge.url, "/pay", {
      method: "POST",
      headers: { "x-request-id": "gone" },
    });
    request.end();
    await edge.origin.response;
    request.socket.resetAndDestroy();
    const { failures } = await edge.reported("gone");
    expect(failures).toMatchObject([{ waxseal: "request", status: 499, cause: "caller_left" }]);
  });
});

it("a data point has the route's name, the signer and the reply's code", async () => {
  const codes = {
    404: { code: "NOT_FOUND" },
    bad_signature: { code: 40_001 },
    409: { code: "x".repeat(99) },
  };
  const format = { wrap: { failure: { code: "${code}" }, codes } };
  await edge.use({ ...VERIFYING, name: 'the "pay" route', format });
  const blobs = async (headers, status) =>
    (await edge.post(BODY, headers, { origin: answer("{}", status) })).point.blobs;
  expect(await blobs(GOOD, 201)).toEqual(['the "pay" route', "wrap", "", "acme", "", "200"]);
  expect((await blobs(GOOD, 404)).slice(2)).toEqual(["", "acme", "", "NOT_FOUND"]);
  expect((await blobs({}, 200)).slice(2)).toEqual(["bad_signature", "", "", "40001"]);
  expect((await blobs(GOOD, 409))[5]).toBe("x".repeat(64));
});

describe("the line of a bad signature", () => {
  const NO_DIGEST = (line) =>
    line.cause === "bad_signature" && !/signedText/.test(JSON.stringify(line));

  it("has the caller's own digest for a wrong key or encoding, and another for a wrong text", async () => {
    await edge.use({ ...VERIFYING, requestFormat: byHmac("${target}\n${body}") });
    const text = `/pay?a='1'\n${BODY}`;
    const ask = (signature) => edge.post(BODY, { "x-sig": signature }, { path: "/pay?a='1'" });
    expect((await ask(hmac(text))).status).toBe(200);
    for (const signature of [hmac(text, "another key"), "not hex", hmac(`/pay\n${BODY}`)])
      expect((await ask(signature)).lines).toMatchObject([digestOf(text)]);
  });

  it("has that of a member signature, of a JWS and of an RFC 9421 base", async () => {
    const keys = { verify: "ACME_PUBLIC_KEY" };
    const signed = `{"a": 1,"timestamp":${now()}}`;
    await edge.use({ requestFormat: ["rsa-sign", "base64"], keys });
    const member = btoa(signed.replace(/}$/, ',"sign":"AAAA"}'));
    expect((await edge.post(member)).lines).toMatchObject([digestOf(signed)]);

    await edge.use({ requestFormat: { jws: {} }, keys });
    const input = ['{"alg":"RS256"}', BODY]
      .map((part) => Buffer.from(part).toString("base64url"))
      .join(".");
    expect((await edge.post(`${input}.AAAA`)).lines).toMatchObject([digestOf(input)]);

    await edge.use({ requestFormat: { httpSignature: { components: ["@method"] } }, keys });
    const parameters = `("@method");created=${now()}`;
    const headers = { "signature-input": `sig=${parameters}`, signature: "sig=:AAAA:" };
    const base = `"@method": POST\n"@signature-params": ${parameters}`;
    expect((await edge.post(undefined, headers)).lines).toMatchObject([digestOf(base)]);
  });

  it("has none where the signature is good, or another than the caller's where it is of a digest", async () => {
    await edge.use({ ...VERIFYING, requestFormat: byHmac("${method}") });
    expect((await edge.post(BODY, { "x-sig": hmac("POST") })).lines[0]).toSatisfy(NO_DIGEST);

    const components = ["content-digest"];
    await edge.use({
      requestFormat: { httpSignature: { components } },
      keys: { verify: "ACME_PUBLIC_KEY" },
    });
    const parameters = `("content-digest");created=${now()}`;
    const contentDigest = (body) => `sha-256=:${hash("sha256", body, "base64")}:`;
    const baseOf = (body) =>
      `"content-digest": ${contentDigest(body)}\n"@signature-params": ${parameters}`;
    const signature = signatureOf(baseOf(BODY), acme.privateKey);
    const headers = {
      "content-digest": contentDigest(BODY),
      "signature-input": `sig=${parameters}`,
      signature: `sig=:${signature}:`,
    };
    expect((await edge.post(BODY, headers)).status).toBe(200);
    expect((await edge.post(`${BODY} `, headers)).lines).toMatchObject([
      digestOf(baseOf(`${BODY} `)),
    ]);
  });

  it("has none of a text that holds a credential or the shared secret", async () => {
    await edge.use({ ...VERIFYING, requestFormat: byHmac("${header.Authorization}${body}") });
    expect((await edge.post(BODY, { ...GOOD, authorization: "Basic YTpi" })).lines[0]).toSatisfy(
      NO_DIGEST,
    );
    const requestFormat = byHmac("${body}${secret}", { algorithm: "SHA256" });
    await edge.use({ requestFormat, keys: { verify: "DIGEST_KEY" } });
    expect((await edge.post(BODY, GOOD)).lines[0]).toSatisfy(NO_DIGEST);
  });

  it("has that of an origin's answer, unless it holds a header's secret", async () => {
    const origin = answer(BODY, 200, { "x-sig": "00" });
    const route = {
      keys: { origin: "SHARED" },
      headers: { request: { "X-Key": { secret: "HEADER_KEY" } } },
    };
    await edge.use({ ...route, originFormat: byHmac("${body}") });
    const [line] = (await edge.post("", {}, { origin })).lines;
    expect(line).toMatchObject({ ...digestOf(BODY), unverifiedAnswer: { status: 200 } });
    await edge.use({ ...route, originFormat: byHmac("${header.X-Key}${body}") });
    expect((await edge.post("", {}, { origin })).lines[0]).toSatisfy(NO_DIGEST);
  });

  it("names the key that the message claims, if the route has it", async () => {
    const headers = { "X-Sig": "${signature}", "X-Id": "${keyId}" };
    await edge.use({ ...VERIFYING, requestFormat: byHmac("${body}", { headers, byKeyId: true }) });
    for (const [id, named] of [
      ["acme", "acme"],
      ["stranger", undefined],
    ]) {
      const [line] = (await edge.post(BODY, { "x-sig": "00", "x-id": id })).lines;
      expect([line.unverifiedSigner, line.signer, line.signedTextBytes]).toEqual([
        named,
        undefined,
        10,
      ]);
    }
  });
});

describe("the rollout on the page about deploying", () => {
  const steps = blocksOf("docs/deploying.md", "jsonc").slice(1);

  function pay(merchant, key) {
    const [time, nonce] = [now(), crypto.randomUUID()];
    const text = `POST\n/pay\n${time}\n${nonce}\n${BODY}\n`;
    const signature = signatureOf(text, key);
    return edge.post(BODY, {
      "x-merchant": merchant,
      "x-timestamp": time,
      "x-nonce": nonce,
      "x-signature": signature,
    });
  }

  it("refuses nobody, then a tenth, then everyone, and its query's columns hold what it calls them", async () => {
    const [query] = blocksOf("docs/deploying.md", "sql");
    const columns = [...query.matchAll(/(blob|double)(\d) AS \w+/g)];
    const rowOf = ({ point }) =>
      columns.map(([, kind, place]) => point[`${kind}s`][place - 1]).join();
    const wrongKey = keyPair().privateKey;
    const rows = [];
    for (const policy of steps) {
      await edge.store(policy);
      const got = [
        await pay("u-17", acme.privateKey),
        await pay("u-17", wrongKey),
        await pay("alice", wrongKey),
      ];
      rows.push(got.map(rowOf));
    }
    expect(query).toMatch(/AS route, \w+ AS signer, \w+ AS cause, \w+ AS status/);
    expect(rows).toEqual([
      ["pay,,,200", "pay,,bad_signature,200", "pay,,bad_signature,200"],
      ["pay-checked,acme,,200", "pay-checked,,bad_signature,401", "pay,,bad_signature,200"],
      ["pay,acme,,200", "pay,,bad_signature,401", "pay,,bad_signature,401"],
    ]);
  });
});
