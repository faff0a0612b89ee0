import {
  constants,
  createCipheriv,
  createDecipheriv,
  createHmac,
  randomBytes,
  sign,
  verify,
} from "node:crypto";
import { describe, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair, splitSigned } from "../support/keys.ts";
import { logOf } from "./tools.ts";

const secret = " a secret, 茶 and all ";
const PAIRS = {
  RSA: signing,
  SMALL: keyPair("rsa", { modulusLength: 1024 }),
  EC: keyPair("ec"),
  ED: keyPair("ed25519"),
  MAC: { privateKey: secret, publicKey: secret },
};
const pss = (bits) => ({
  hash: `sha${bits}`,
  padding: constants.RSA_PKCS1_PSS_PADDING,
  saltLength: bits / 8,
});
const ALGORITHMS = [
  ...[256, 384, 512].flatMap((bits) => [
    ...[`RS${bits}`, `SHA${bits}withRSA`, `SHA${bits}WithRSA`].map((algorithm) => ({
      algorithm,
      hash: `sha${bits}`,
    })),
    ...[`PS${bits}`, `SHA${bits}withRSA/PSS`, `SHA${bits}withRSAandMGF1`].map((algorithm) => ({
      algorithm,
      ...pss(bits),
    })),
  ]),
  { algorithm: "RSA2", hash: "sha256" },
  ...["RS1", "SHA1withRSA", "SHA1WithRSA"].map((algorithm) => ({
    algorithm,
    hash: "sha1",
    allowWeak: true,
  })),
  { algorithm: "RS256", pair: "SMALL", hash: "sha256", allowWeak: true },
  { algorithm: "ES256", pair: "EC", hash: "sha256", dsaEncoding: "ieee-p1363" },
  { algorithm: "Ed25519", pair: "ED", hash: null },
  { algorithm: "HS256", pair: "MAC" },
].map((entry, index) => ({ pair: "RSA", index, ...entry }));

const CIPHERS = [128, 192, 256].flatMap((bits) =>
  [
    { mode: "gcm", ivBytes: 12, step: { algorithm: "AES-GCM" } },
    { mode: "cbc", ivBytes: 16, step: { algorithm: "AES-CBC", iv: "random", allowWeak: true } },
    { mode: "cbc", ivBytes: 0, step: { algorithm: "AES-CBC", iv: "zero", allowWeak: true } },
  ].map((entry) => ({ ...entry, name: `aes-${bits}-${entry.mode}`, key: randomBytes(bits / 8) })),
);

const members = { timestamp: "${timestamp}", sign: "${signature}" };
const inHeader = { headers: { "X-Sign": "${signature}" } };
const bothWays = (name, format, keys) => [
  { match: `/out/${name}`, format, keys },
  { match: `/in/${name}`, requestFormat: format, keys },
];
const keysOf = (pair) => ({ sign: pair, verify: `${pair}_PUBLIC` });
const edge = useEdge(
  {
    version: 1,
    routes: [
      ...ALGORITHMS.flatMap(({ algorithm, allowWeak, pair, index }) =>
        bothWays(index, { sign: { algorithm, allowWeak, members } }, keysOf(pair)),
      ),
      ...CIPHERS.flatMap(({ step }, index) =>
        bothWays(`aes${index}`, { encrypt: step }, { encrypt: `AES_${index}` }),
      ),
      ...bothWays("small", "rsa-sign", keysOf("SMALL")),
      ...bothWays(
        "cramped",
        { sign: { algorithm: "PS512", allowWeak: true, members } },
        keysOf("SMALL"),
      ),
      ...bothWays(
        "escaped",
        { sign: { ...inHeader, over: "${body|url}", encoding: ["hex"] } },
        keysOf("RSA"),
      ),
      ...bothWays("sorted", { sign: { ...inHeader, over: "${sorted}" } }, keysOf("RSA")),
      ...bothWays(
        "adjusted",
        {
          sign: {
            over: "${sorted}&key=x",
            sorted: { skip: ["sign_type"], keepEmpty: true },
            members,
          },
        },
        keysOf("RSA"),
      ),
    ],
  },
  {
    bindings: Object.fromEntries([
      ...Object.entries(PAIRS).flatMap(([name, pair]) => [
        [name, pair.privateKey],
        [`${name}_PUBLIC`, pair.publicKey],
      ]),
      ...CIPHERS.map(({ key }, index) => [`AES_${index}`, key.toString("base64")]),
    ]),
  },
);

const order = '{"id":9007199254740993, "note":"茶"}';
const tamper = (text) => text.replace("993", "994");
const post = (path, body, headers) => edge.ask(path, { method: "POST", body, headers });

function signed(text, { pair, hash, ...options }) {
  if (pair === "MAC") return createHmac("sha256", secret).update(text).digest();
  return sign(hash, Buffer.from(text), { key: PAIRS[pair].privateKey, ...options });
}
function holds(text, signature, { pair = "RSA", hash = "sha256", ...options } = {}) {
  if (pair === "MAC") return signed(text, { pair }).equals(signature);
  return verify(hash, Buffer.from(text), { key: PAIRS[pair].publicKey, ...options }, signature);
}
function sealed(entry) {
  const start = `${order.slice(0, -1)},"timestamp":${Math.floor(Date.now() / 1000)}`;
  return `${start},"sign":"${signed(`${start}}`, entry).toString("base64")}"}`;
}
async function expectOpens(entry) {
  const text = sealed(entry);
  expect((await post(`/in/${entry.index}`, text)).seen?.text).toBe(order);
  expect((await post(`/in/${entry.index}`, tamper(text))).cause).toBe("bad_signature");
}
const entryFor = (name) => ALGORITHMS.find(({ algorithm }) => algorithm === name);

describe("signatures", () => {
  it.for(ALGORITHMS)(
    "$algorithm with the $pair key agrees with node:crypto, both ways",
    async (entry) => {
      const { signed: text, signature } = splitSigned(
        (await edge.ask(`/out/${entry.index}`, { origin: answer(order) })).text,
      );
      expect([holds(text, signature, entry), holds(tamper(text), signature, entry)]).toEqual([
        true,
        false,
      ]);
      await expectOpens(entry);
    },
  );
  it("ES256 opens in DER too, whatever the lengths of r and s", async () => {
    const entry = { ...entryFor("ES256"), dsaEncoding: "der" };
    const byLength = new Map();
    while (![69, 70, 71, 72].every((length) => byLength.has(length))) {
      const text = sealed(entry);
      byLength.set(splitSigned(text).signature.length, text);
    }
    for (const text of byLength.values())
      expect((await post(`/in/${entry.index}`, text)).seen?.text).toBe(order);
    await expectOpens(entry);
  });
  it("PSS opens with the longest salt too", () =>
    expectOpens({ ...entryFor("PS256"), saltLength: undefined }));
  it("one algorithm's signature does not open under another", async () => {
    for (const name of ["RS1", "RS512", "PS256", "HS256", "ES256"]) {
      expect((await post(`/in/${entryFor("RS256").index}`, sealed(entryFor(name)))).cause).toBe(
        "bad_signature",
      );
    }
  });
  it.for([
    ["/out/small", "it has 1024 bits"],
    ["/in/small", "it has 1024 bits"],
    ["/out/cramped", "no valid PS512 signature"],
  ])("a small key at %s is refused before the origin is called", async ([path, why]) => {
    const got = await post(path, sealed({ pair: "SMALL", hash: "sha256" }));
    expect([got.status, got.cause, got.seen]).toEqual([500, "key_unavailable", undefined]);
    expect((await logOf(edge, got)).detail).toContain(why);
  });
});

describe("what is signed", () => {
  const object =
    '{"b":"x \\u8336","～":1,"😀":2,"a":{"k": [1.50]},"Z":true,"none":null,"empty":"","sign_type":"RSA2"}';

  it("${sorted} orders names by UTF-16 code units, and leaves out null and empty members", async () => {
    const got = await edge.ask("/out/sorted", { origin: answer(object) });
    const signature = Buffer.from(got.headers["x-sign"], "base64");
    const text = 'Z=true&a={"k": [1.50]}&b=x 茶&sign_type=RSA2&😀=2&～=1';
    expect([
      got.text,
      holds(text, signature),
      holds(text.replace("1.50", "1.5"), signature),
    ]).toEqual([object, true, false]);
  });
  it("${sorted} can skip members and keep empty ones, and only what it covers is delivered", async () => {
    const { text } = await edge.ask("/out/adjusted", { origin: answer(object) });
    const { timestamp, sign: signature } = JSON.parse(text);
    const sorted = `Z=true&a={"k": [1.50]}&b=x 茶&empty=&timestamp=${timestamp}&😀=2&～=1&key=x`;
    expect(
      [sorted, `${sorted}y`].map((each) => holds(each, Buffer.from(signature, "base64"))),
    ).toEqual([true, false]);
    const { seen } = await post("/in/adjusted", text.replace("RSA2", "none"));
    expect(seen.text).toBe(object.replace('"none":null,', "").replace(',"sign_type":"RSA2"', ""));
  });
  it("${body|url} tells apart bodies that are not UTF-8", async () => {
    const headers = { "x-sign": signed("a+%FF", { pair: "RSA", hash: "sha256" }).toString("hex") };
    expect(
      (await post("/in/escaped", Buffer.from("a \xff", "latin1"), headers)).seen?.body.length,
    ).toBe(3);
    expect((await post("/in/escaped", Buffer.from("a \xfe", "latin1"), headers)).cause).toBe(
      "bad_signature",
    );
  });
});

describe("encryption", () => {
  it.for(CIPHERS)(
    "$name with $ivBytes bytes of IV agrees with node:crypto, both ways",
    async (entry) => {
      const { name, mode, key, ivBytes } = entry;
      const path = `aes${CIPHERS.indexOf(entry)}`;
      const ivOf = (bytes) => (ivBytes ? bytes.subarray(0, ivBytes) : Buffer.alloc(16));
      const [first, second] = [
        await edge.ask(`/out/${path}`, { origin: answer(order) }),
        await edge.ask(`/out/${path}`, { origin: answer(order) }),
      ];
      expect(first.bytes.equals(second.bytes)).toBe(ivBytes === 0);

      const decipher = createDecipheriv(name, key, ivOf(first.bytes));
      if (mode === "gcm") decipher.setAuthTag(first.bytes.subarray(-16));
      const ciphertext = first.bytes.subarray(ivBytes, mode === "gcm" ? -16 : undefined);
      expect(`${Buffer.concat([decipher.update(ciphertext), decipher.final()])}`).toBe(order);

      const encrypted = (withKey) => {
        const iv = randomBytes(ivBytes);
        const cipher = createCipheriv(name, withKey, ivOf(iv));
        return Buffer.concat([
          iv,
          cipher.update(order),
          cipher.final(),
          mode === "gcm" ? cipher.getAuthTag() : Buffer.of(),
        ]);
      };
      expect((await post(`/in/${path}`, encrypted(key))).seen?.text).toBe(order);
      for (const body of [encrypted(randomBytes(key.length)), encrypted(key).subarray(0, -1), ""]) {
        expect((await post(`/in/${path}`, body)).cause).toBe("bad_request");
      }
    },
  );
});
