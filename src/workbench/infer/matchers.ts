import {
  constants,
  createHmac,
  createPublicKey,
  hash,
  type KeyObject,
  publicDecrypt,
  verify,
} from "node:crypto";
import { type Bytes, NO_BYTES, utf8 } from "../../bytes/bytes.ts";
import { type ClientKey, clientKeys } from "../../client/keys.ts";
import { formatOf } from "../../client/options.ts";
import { SIGNATURES, type SignatureName } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/key.ts";
import type { SecretSpelling } from "../../crypto/shared-secret.ts";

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

// For each algorithm that a key and a signature's size allow: a quick test of "is it over these
// bytes?". A hit only proposes a format, which the product's own steps then verify.

export interface Matcher {
  algorithm: SignatureName;
  secret?: SecretSpelling | undefined;
  /** What goes around the rest of `over`, where that holds the secret. */
  around: readonly [before: string, after: string];
  aroundBytes: readonly [before: Bytes, after: Bytes];
  /** How unusual it is. The search tries the usual first. */
  cost: number;
  /** The key has certainly made this signature, over something. */
  isCertain: boolean;
  matches(bytes: Bytes): boolean | Promise<boolean>;
}

function matcher(
  algorithm: SignatureName,
  matches: Matcher["matches"],
  more?: Partial<Matcher>,
): Matcher {
  return {
    algorithm,
    matches,
    around: ["", ""],
    aroundBytes: [NO_BYTES, NO_BYTES],
    cost: 0,
    isCertain: false,
    ...more,
  };
}

/** By the size of an RSA signature's DigestInfo: the algorithm, its hash, and that hash's size. */
const DIGEST_INFOS = new Map<number, [SignatureName, string, number]>([
  [34, ["MD5withRSA", "md5", 16]],
  [35, ["RS1", "sha1", 20]],
  [51, ["RS256", "sha256", 32]],
  [67, ["RS384", "sha384", 48]],
  [83, ["RS512", "sha512", 64]],
]);
const PSS_TRAILER = 0xbc;

/** RSA's public operation. Undefined if the padding is invalid, as it is under a wrong key. */
function recover(key: KeyObject, padding: number, signature: Bytes): Buffer | undefined {
  try {
    return publicDecrypt({ key, padding }, signature);
  } catch {
    return undefined;
  }
}

/** The public key recovers the digest from a PKCS#1 v1.5 signature, so a test is one hash. */
function rsaMatchers(key: KeyObject, signature: Bytes): Matcher[] {
  if (signature.length !== Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8)) return [];
  const info = recover(key, constants.RSA_PKCS1_PADDING, signature);
  const [algorithm, name, size] = DIGEST_INFOS.get(info?.length ?? 0) ?? [];
  if (info && algorithm && name && size) {
    const digest = info.subarray(-size).toString("hex");
    return [matcher(algorithm, (bytes) => hash(name, bytes) === digest, { isCertain: true })];
  }
  if (recover(key, constants.RSA_NO_PADDING, signature)?.at(-1) !== PSS_TRAILER) return [];
  const pss = { key, padding: constants.RSA_PKCS1_PSS_PADDING };
  return ([256, 384, 512] as const).map((bits) =>
    matcher(`PS${bits}`, (bytes) => verify(`sha${bits}`, bytes, pss, signature), {
      cost: bits === 256 ? 0 : 1,
    }),
  );
}

/** By a signature's size: the algorithm and its hash. */
const HMACS = new Map<number, [SignatureName, string]>([
  [20, ["HS1", "sha1"]],
  [32, ["HS256", "sha256"]],
  [48, ["HS384", "sha384"]],
  [64, ["HS512", "sha512"]],
]);
const KEYED_DIGESTS = new Map<number, SignatureName[]>([
  [16, ["MD5"]],
  [20, ["SHA1"]],
  [32, ["SHA256", "SM3"]],
  [64, ["SHA512"]],
]);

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
  const bytes = key.secret as Bytes;
  const wanted = Buffer.from(signature).toString("hex");
  const filled = (template: string): Bytes =>
    Buffer.concat(
      template
        .split(SECRET)
        .flatMap((part, index) => (index > 0 ? [bytes, utf8(part)] : [utf8(part)])),
    );
  const withSecret = (plain: Matcher, [before, after, cost]: SecretPlace): Matcher => ({
    ...plain,
    around: [before, after],
    aroundBytes: [filled(before), filled(after)],
    cost: plain.cost + cost,
  });
  const cost = secret ? 1 : 0;
  const digests = (KEYED_DIGESTS.get(signature.length) ?? []).flatMap((algorithm) => {
    const name = algorithm.toLowerCase();
    const more = { secret, cost: 5 * cost + (algorithm === "SM3" ? 1 : 0) };
    const plain = matcher(algorithm, (text) => hash(name, text) === wanted, more);
    return SECRET_PLACES.map((place) => withSecret(plain, place));
  });
  const [algorithm, name] = HMACS.get(signature.length) ?? [];
  if (!algorithm || !name) return digests;
  const matches = (text: Bytes): boolean =>
    createHmac(name, bytes).update(text).digest("hex") === wanted;
  const hmac = matcher(algorithm, matches, { secret, cost });
  return [hmac, withSecret(hmac, ["", `&key=${SECRET}`, 1]), ...digests];
}

export function matchersFor(reading: KeyReading, signature: Bytes): Matcher[] {
  const { kind, key } = reading;
  if (kind === "HS256") return sharedMatchers(reading, signature);
  if (kind === "RS256")
    return rsaMatchers(createPublicKey({ key: { ...key.jwk }, format: "jwk" }), signature);
  const isDer =
    kind !== "Ed25519" && signature[0] === 0x30 && signature[1] === signature.length - 2;
  if (!isDer && signature.length !== 64) return [];
  return [matcher(kind, (bytes) => SIGNATURES[kind].verify(key, signature, bytes))];
}
