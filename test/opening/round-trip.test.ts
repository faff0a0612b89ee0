import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { open, seal, WaxsealError } from "../../src/client/index.ts";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";

const same = (text) => ({ privateKey: text, publicKey: text });
const SIGNERS = {
  RS256: signing,
  PS512: signing,
  ES256: keyPair("ec"),
  Ed25519: keyPair("ed25519"),
  HS256: same("a secret"),
};
const CIPHERS = { aes: same(randomBytes(32).toString("base64")), jwe: signing };
const secrets = Object.entries({ ...SIGNERS, ...CIPHERS }).flatMap(([name, pair]) => [
  [name, pair.privateKey],
  [`${name}_PUBLIC`, pair.publicKey],
]);
const edge = useEdge(null, { bindings: Object.fromEntries(secrets) });

const envelope = (success, failure = success) => ({ wrap: { success, failure, recognize: false } });
const [isObject, isData] = [(kind) => kind === "object", (kind) => kind !== "bytes"];

/** Each step: the bodies that it `takes`, what it `gives`, and whether it `proves` that nothing was changed. */
const STEPS = [
  {
    takes: isData,
    gives: "object",
    make: () => envelope({ code: "${code}", message: "${message}", data: "${body}" }),
  },
  {
    takes: isData,
    gives: "object",
    make: () => envelope({ ok: true, in: { v: "${body}" } }, { ok: false, in: { v: "${body}" } }),
  },
  { takes: isData, gives: "json", make: () => envelope(["${requestId}", "${body}"]) },
  ...["base64", "base64url", "hex", "url"].map((name) => ({ gives: "text", make: () => name })),
  {
    takes: isObject,
    proves: true,
    make: ({ algorithm, at }) => ({
      sign: {
        algorithm,
        members: { [`time${at}`]: "${timestamp}", [`sign${at}`]: "${signature}" },
      },
    }),
  },
  {
    takes: isObject,
    proves: true,
    make: ({ algorithm, at }) => ({
      sign: {
        algorithm,
        over: "${nonce}\n${path}\n${body}",
        encoding: ["base64", "url"],
        members: { [`sign${at}`]: "${signature}", [`nonce${at}`]: "${nonce}" },
      },
    }),
  },
  {
    proves: true,
    make: ({ algorithm, at }) => ({
      sign: {
        algorithm,
        over: "${time}\n${requestId}\n${body}",
        encoding: ["hex"],
        headers: { [`x-sig${at}`]: "${time};${signature}" },
      },
    }),
  },
  { proves: true, make: ({ algorithm, at }) => ({ jws: { algorithm, header: `x-sig${at}` } }) },
  { gives: "text", proves: true, make: ({ algorithm }) => ({ jws: { algorithm } }) },
  { cipher: "jwe", gives: "text", proves: true, make: () => ({ jwe: {} }) },
  {
    cipher: "aes",
    gives: "bytes",
    proves: true,
    make: () => ({ encrypt: { algorithm: "AES-GCM" } }),
  },
  ...["random", "zero"].map((iv) => ({
    cipher: "aes",
    gives: "bytes",
    make: () => ({ encrypt: { algorithm: "AES-CBC", iv, allowWeak: true } }),
  })),
];

const spaced = fc.tuple(
  fc.jsonValue({ maxDepth: 3, stringUnit: "binary" }),
  fc.constantFrom("", " ", "\t"),
);
const value = fc.oneof(
  spaced.map(([data, indent]) => JSON.stringify(data, null, indent)),
  fc.constantFrom(
    "9223372036854775807",
    "-0.10e+01",
    '"\\ud83d\\/"',
    '{"a":1,"a":2}',
    '{"sign":"x"}',
  ),
);
const scenario = fc
  .record({
    picks: fc.array(fc.constantFrom(...STEPS), { minLength: 1, maxLength: 6 }),
    algorithm: fc.constantFrom(...Object.keys(SIGNERS)),
    cipher: fc.constantFrom(...Object.keys(CIPHERS)),
    last: fc.constantFrom(false, false, true),
    json: fc.oneof(
      value,
      value.map((text) => `{"v": ${text}}`),
    ),
    changes: fc.array(fc.tuple(fc.noBias(fc.nat()), fc.integer({ min: 1, max: 255 })), {
      minLength: 6,
      maxLength: 6,
    }),
  })
  .map(({ picks, algorithm, cipher, last, json, changes }) => {
    let [kind, proven] = [json.startsWith("{") ? "object" : "json", last];
    const format = [];
    for (const step of picks) {
      if ((step.cipher ?? cipher) !== cipher || step.takes?.(kind) === false) continue;
      format.push(step.make({ algorithm, at: format.length }));
      kind = step.gives ?? kind;
      proven ||= step.proves;
    }
    if (last) format.push({ httpSignature: { algorithm } });
    const keys = {
      sign: algorithm,
      verify: `${algorithm}_PUBLIC`,
      encrypt: `${cipher}_PUBLIC`,
      decrypt: cipher,
    };
    const [{ privateKey: sign, publicKey: verify }, { privateKey: decrypt, publicKey: encrypt }] = [
      SIGNERS[algorithm],
      CIPHERS[cipher],
    ];
    return {
      format,
      keys,
      options: { format, keys: { sign, verify, encrypt, decrypt } },
      proven,
      json,
      changes,
    };
  });

const changed = (bytes, [at, mask]) =>
  bytes.with(at % bytes.length, bytes[at % bytes.length] ^ mask);
const settings = { seed: Number(process.env.SEED ?? 5), numRuns: Number(process.env.RUNS ?? 100) };

it("the client opens what the Worker seals, and a changed byte never opens to other data", async () => {
  let refused = 0;
  const property = fc.asyncProperty(scenario, fc.constantFrom(200, 422), async (given, status) => {
    const { format, keys, options, proven, json, changes } = given;
    await edge.store({ version: 1, defaults: { format, keys } });
    const { bytes, headers } = await edge.ask("/a?b", { origin: answer(json, status) });
    const opening = (body) =>
      open(new Response(body, { status, headers }), {
        ...options,
        request: new Request(`${edge.url}/a?b`),
      });
    expect(await opening(bytes)).toMatchObject({ ok: status === 200, status, json });

    // A failure that does not open is handed over as a failure, unless the format signs.
    if (!proven || (status !== 200 && !/sign|jws/i.test(JSON.stringify(format)))) return;
    for (const change of changes) {
      const result = await opening(changed(bytes, change)).catch((error) => error);
      if (result instanceof WaxsealError) refused++;
      else expect(result.json).toBe(json);
    }
  });
  await fc.assert(property, settings);
  expect(refused).toBeGreaterThan(settings.numRuns);
});

it("the Worker opens what the client seals, and a changed byte never reaches the origin as other data", async () => {
  let refused = 0;
  const property = fc.asyncProperty(
    scenario,
    async ({ format, keys, options, proven, json, changes }) => {
      await edge.store({ version: 1, defaults: { requestFormat: format, keys } });
      const plain = new Request(`${edge.url}/a?b`, {
        method: "PUT",
        body: json,
        headers: { "content-type": "application/json" },
      });
      const request = await seal(plain, options);
      const [bytes, headers] = [await request.bytes(), Object.fromEntries(request.headers)];
      const send = (body) => edge.ask("/a?b", { method: "PUT", body, headers });
      expect((await send(bytes)).seen?.text).toBe(json);

      for (const change of proven ? changes.slice(0, 3) : []) {
        const { status, seen } = await send(changed(bytes, change));
        if (seen) expect(seen.text).toBe(json);
        else expect([400, 401]).toContain(status);
        if (!seen) refused++;
      }
    },
  );
  await fc.assert(property, settings);
  expect(refused).toBeGreaterThan(settings.numRuns);
});
