// Reads the given key in every way that it can be read. For each algorithm that the key and a
// signature's size allow, gives a quick test of whether the signature is over some bytes. A hit
// only proposes a format, which the Worker's own steps then verify.

import type { KeyObject } from "node:crypto";
import { constants, createHmac, createPublicKey, hash, publicDecrypt, verify } from "node:crypto";
import { type Bytes, sizeOf, utf8 } from "../../bytes/bytes.ts";
import { type ClientKey, clientKeys, formatOf } from "../../client/options.ts";
import { SIGNATURES, type SignatureName } from "../../crypto/algorithms.ts";
import { type Key, secretOf } from "../../crypto/key.ts";
import type { SecretSpelling } from "../../crypto/shared-secret.ts";
import { attempt } from "../../fault.ts";

/** A key that was given, read in one of the ways that it can be. */
export interface KeyReading {
  kind: "RS256" | "ES256" | "Ed25519" | "SM2" | "HS256";
  key: Key;
  secret?: SecretSpelling | undefined;
}

async function load(
  given: ClientKey,
  kind: KeyReading["kind"],
  secret?: SecretSpelling,
): Promise<KeyReading[]> {
  const sign = { algorithm: kind, secret, allowWeak: true, headers: { a: "${signature}" } };
  try {
    const keys = await clientKeys(formatOf({ format: { sign } }), "open", { verify: given });
    return [...keys.byStep.values()].flatMap(({ loaded }) =>
      loaded.map((key) => ({ kind, key, secret })),
    );
  } catch {
    return [];
  }
}

export async function readingsOf(given: ClientKey): Promise<KeyReading[]> {
  if (Array.isArray(given)) return (await Promise.all(given.map(readingsOf))).flat();
  const prefix = typeof given === "string" ? /^[a-z]{2,10}_/.exec(given)?.[0] : undefined;
  const spellings: (SecretSpelling | undefined)[] = [
    undefined,
    { encoding: "hex" },
    { encoding: "base64" },
  ];
  if (prefix) spellings.push({ prefix, encoding: "base64" }, { prefix, encoding: "hex" });
  const pairs = (["RS256", "ES256", "Ed25519", "SM2"] as const).map((kind) => load(given, kind));
  const shared = spellings.map((secret) => load(given, "HS256", secret));
  return (await Promise.all([...pairs, ...shared])).flat();
}

export interface Matcher {
  algorithm: SignatureName;
  secret?: SecretSpelling | undefined;
  /** What goes around the rest of `over`, where that holds the secret. */
  around?: readonly [before: string, after: string];
  /** How unusual it is. The search tries the usual first. */
  cost: number;
  /** The key certainly made this signature, though it is not yet known over what. */
  isCertain?: boolean;
  /** Whether the signature is over these pieces, one after another. */
  matches(pieces: readonly Bytes[]): boolean | Promise<boolean>;
}

let scratch = new Uint8Array(4096);

/** The pieces in one buffer, which the next call overwrites. */
function joined(pieces: readonly Bytes[]): Bytes {
  let size = sizeOf(pieces);
  if (size > scratch.length) scratch = new Uint8Array(2 * size);
  size = 0;
  for (const piece of pieces) {
    if (piece.length > 0) scratch.set(piece, size);
    size += piece.length;
  }
  return scratch.subarray(0, size);
}

interface Hash {
  /** Its name in node:crypto. */
  name: string;
  size: number;
  /** PKCS#1 v1.5 with this hash, and the size of the DigestInfo that such a signature holds. */
  rsa?: [algorithm: SignatureName, infoSize: number];
  hmac?: SignatureName;
  /** The plain hash of a text that has the secret in it. */
  keyed?: SignatureName;
}

const HASHES: Hash[] = [
  { name: "md5", size: 16, rsa: ["MD5withRSA", 34], keyed: "MD5" },
  { name: "sha1", size: 20, rsa: ["RS1", 35], hmac: "HS1", keyed: "SHA1" },
  { name: "sha256", size: 32, rsa: ["RS256", 51], hmac: "HS256", keyed: "SHA256" },
  { name: "sm3", size: 32, keyed: "SM3" },
  { name: "sha384", size: 48, rsa: ["RS384", 67], hmac: "HS384" },
  { name: "sha512", size: 64, rsa: ["RS512", 83], hmac: "HS512", keyed: "SHA512" },
];
const PSS_TRAILER = 0xbc;

const publicKeyOf = ({ jwk }: Key): KeyObject =>
  createPublicKey({ key: { ...jwk }, format: "jwk" });

/**
 * RSA's public operation. The right key recovers valid padding from a signature, whatever was
 * signed (RFC 8017 section 9.2). Undefined if the padding is invalid, as it is under a wrong key.
 */
function recover(
  key: Key,
  signature: Bytes,
  padding = constants.RSA_PKCS1_PADDING,
): Buffer | undefined {
  return attempt(() => publicDecrypt({ key: publicKeyOf(key), padding }, signature));
}

/** Whether an RSA key made a signature, whatever was signed. */
export function isSigner(key: Key, signature: Bytes, algorithm: SignatureName): boolean {
  const [, bits] = /^PS(\d+)$/.exec(algorithm) ?? [];
  if (!bits) return Boolean(recover(key, signature)?.length);
  // RFC 8017 section 9.1.2: unmasked, the block starts with zeros, unless its salt leaves no room.
  const block = recover(key, signature, constants.RSA_NO_PADDING);
  if (block?.at(-1) !== PSS_TRAILER) return false;
  const seed = Buffer.concat([block.subarray(-1 - Number(bits) / 8, -1), Buffer.alloc(4)]);
  const mask = hash(`sha${bits}`, seed, "buffer");
  const start = block.subarray(0, 8).map((byte, at) => byte ^ (mask[at] ?? 0));
  return ((start[0] ?? 0) & 0x7f) === 1 || start.subarray(1).every((byte) => byte === 0);
}

const hashesTo =
  (name: string, hex: string): Matcher["matches"] =>
  (pieces) =>
    hash(name, joined(pieces)) === hex;

/** The public key recovers the digest from a PKCS#1 v1.5 signature, so a test is one hash. */
function rsaMatchers(given: Key, signature: Bytes): Matcher[] {
  const key = publicKeyOf(given);
  if (signature.length !== Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8)) return [];
  const info = recover(given, signature);
  for (const { name, size, rsa } of HASHES) {
    if (!rsa || rsa[1] !== info?.length) continue;
    const digest = info.subarray(-size).toString("hex");
    return [{ algorithm: rsa[0], cost: 0, isCertain: true, matches: hashesTo(name, digest) }];
  }
  if (recover(given, signature, constants.RSA_NO_PADDING)?.at(-1) !== PSS_TRAILER) return [];
  const pss = { key, padding: constants.RSA_PKCS1_PSS_PADDING };
  return ([256, 384, 512] as const).map((bits) => ({
    algorithm: `PS${bits}`,
    cost: bits === 256 ? 0 : 1,
    matches: (pieces) => verify(`sha${bits}`, joined(pieces), pss, signature),
  }));
}

const SECRET = "${secret}";
const SECRET_NAMES =
  "secret appSecret app_secret appsecret appKey app_key appkey signKey sign_key token".split(" ");
type SecretPlace = [before: string, after: string, cost: number];

/** Where protocols put the secret, and how unusual each way is. */
const SECRET_PLACES: SecretPlace[] = [
  ["", `&key=${SECRET}`, 0],
  ["", SECRET, 0],
  [SECRET, SECRET, 1],
  [SECRET, "", 1],
  ...["&", "|", "\n", ":", "."].flatMap((by): SecretPlace[] => [
    ["", by + SECRET, 2],
    [SECRET + by, "", 3],
  ]),
  ...SECRET_NAMES.map((name): SecretPlace => ["", `&${name}=${SECRET}`, 2]),
];

function sharedMatchers({ key, secret }: KeyReading, signature: Bytes): Matcher[] {
  const bytes = secretOf(key);
  const wanted = Buffer.from(signature).toString("hex");
  const filled = (template: string): Bytes[] =>
    template.split(SECRET).flatMap((part, index) => (index > 0 ? [bytes, utf8(part)] : utf8(part)));
  const withSecret = (plain: Matcher, [before, after, cost]: SecretPlace): Matcher => {
    const [first, last] = [filled(before), filled(after)];
    const matches: Matcher["matches"] = (pieces) => plain.matches([...first, ...pieces, ...last]);
    return { ...plain, around: [before, after], cost: plain.cost + cost, matches };
  };
  const hmacs = ({ name, hmac }: Hash): Matcher[] => {
    if (!hmac) return [];
    const matches: Matcher["matches"] = (pieces) =>
      createHmac(name, bytes).update(joined(pieces)).digest("hex") === wanted;
    const plain = { algorithm: hmac, secret, cost: secret ? 1 : 0, matches };
    return [plain, withSecret(plain, ["", `&key=${SECRET}`, 1])];
  };
  const keyedDigests = ({ name, keyed }: Hash): Matcher[] => {
    if (!keyed) return [];
    const cost = (secret ? 5 : 0) + (keyed === "SM3" ? 1 : 0);
    const plain = { algorithm: keyed, secret, cost, matches: hashesTo(name, wanted) };
    return SECRET_PLACES.map((place) => withSecret(plain, place));
  };
  const hashes = HASHES.filter(({ size }) => size === signature.length);
  return [...hashes.flatMap(hmacs), ...hashes.flatMap(keyedDigests)];
}

export function matchersFor(reading: KeyReading, signature: Bytes): Matcher[] {
  const { kind, key } = reading;
  if (kind === "HS256") return sharedMatchers(reading, signature);
  if (kind === "RS256") return rsaMatchers(key, signature);
  const isDer =
    kind !== "Ed25519" && signature[0] === 0x30 && signature[1] === signature.length - 2;
  if (!isDer && signature.length !== 64) return [];
  const matches: Matcher["matches"] = (pieces) =>
    SIGNATURES[kind].verify(key, signature, joined(pieces));
  return [{ algorithm: kind, cost: 0, matches }];
}
