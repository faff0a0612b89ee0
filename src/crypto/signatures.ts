import { type Bytes, sameBytes } from "../bytes/bytes.ts";
import { sideBySide } from "./der.ts";
import {
  checkSize,
  MAX_SM_BYTES,
  named,
  type SignatureAlgorithm,
  type WebParams,
} from "./descriptor.ts";
import { DIGESTS, type DigestName } from "./digests.ts";
import { type Key, webKeyOf } from "./key.ts";
import { modulusBits, pkcs1Sieve, pssSieve } from "./rsa-sieve.ts";

type Unnamed = Omit<SignatureAlgorithm, "name">;

const USUAL = {
  purpose: "signature",
  isKeyPair: true,
  weak: false,
  secretInMessage: false,
  inJws: true,
} as const;

/** Some runtimes throw on a signature of the wrong length. */
const webVerify = (web: WebParams, key: Key, signature: Bytes, bytes: Bytes): Promise<boolean> =>
  crypto.subtle.verify(web, webKeyOf(key), signature, bytes).catch(() => false);

function inWebCrypto(
  family: Unnamed["family"],
  keyType: Unnamed["keyType"],
  web: WebParams,
): Unnamed {
  return {
    ...USUAL,
    family,
    keyType,
    web,
    sign: async (key, bytes) => new Uint8Array(await crypto.subtle.sign(web, webKeyOf(key), bytes)),
    verify: (key, signature, bytes) => webVerify(web, key, signature, bytes),
  };
}

const pkcs1 = (bits: number): Unnamed => ({
  ...inWebCrypto("RSA", "RSA", { name: "RSASSA-PKCS1-v1_5", hash: `SHA-${bits}` }),
  incrementalHash: `sha${bits}`,
  mayHaveSigned: pkcs1Sieve,
});

function pss(bits: number): Unnamed {
  const web = { name: "RSA-PSS", hash: `SHA-${bits}`, saltLength: bits / 8 };
  return {
    ...inWebCrypto("RSA", "RSA", web),
    mayHaveSigned: pssSieve(bits),
    // The RFCs salt with the hash's length. Node and OpenSSL, unless told, use all the key's room.
    async verify(key, signature, bytes) {
      if (await webVerify(web, key, signature, bytes)) return true;
      const saltLength = Math.ceil((modulusBits(key) - 1) / 8) - web.saltLength - 2;
      return webVerify({ ...web, saltLength }, key, signature, bytes);
    },
  };
}

function ecdsa(): Unnamed {
  const web = { name: "ECDSA", hash: "SHA-256", namedCurve: "P-256" };
  return {
    ...inWebCrypto("ECDSA", "EC", web),
    verify: (key, signature, bytes) =>
      webVerify(web, key, sideBySide(signature) ?? signature, bytes),
  };
}

const hmac = (bits: number): Unnamed => ({
  ...inWebCrypto("HMAC", "HMAC", { name: "HMAC", hash: `SHA-${bits}` }),
  isKeyPair: false,
});

function keyedDigest(name: DigestName): Unnamed {
  const { weak, digest } = DIGESTS[name];
  return {
    ...USUAL,
    family: "digest",
    keyType: "HMAC",
    isKeyPair: false,
    weak,
    secretInMessage: true,
    inJws: false,
    sign: (_, bytes) => digest(bytes),
    async verify(_, signature, bytes) {
      if (name === "sm3") checkSize("SM3", bytes, MAX_SM_BYTES);
      return sameBytes(await digest(bytes), signature);
    },
  };
}

const md5WithRsa: Unnamed = {
  // WebCrypto only holds the key, and the hash that it is imported with is never used.
  ...pkcs1(256),
  weak: true,
  inJws: false,
  incrementalHash: "md5",
  sign: async (key, bytes) => (await import("./rsa-v15.ts")).signMd5(key, bytes),
  verify: async (key, signature, bytes) =>
    (await import("./rsa-v15.ts")).verifyMd5(key, signature, bytes),
};

const sm2: Unnamed = {
  ...USUAL,
  family: "SM2",
  keyType: "SM2",
  inJws: false,
  sign: async (...given) => (await import("./sm.ts")).sm2Sign(...given),
  verify: async (...given) => (await import("./sm.ts")).sm2Verify(...given),
};

const TABLE = named({
  RS256: { ...pkcs1(256), httpName: "rsa-v1_5-sha256" },
  RS384: pkcs1(384),
  RS512: pkcs1(512),
  PS256: pss(256),
  PS384: pss(384),
  PS512: { ...pss(512), httpName: "rsa-pss-sha512" },
  ES256: { ...ecdsa(), httpName: "ecdsa-p256-sha256" },
  Ed25519: { ...inWebCrypto("EdDSA", "OKP", { name: "Ed25519" }), httpName: "ed25519" },
  HS256: { ...hmac(256), httpName: "hmac-sha256" },
  HS384: hmac(384),
  HS512: hmac(512),
  HS1: { ...hmac(1), inJws: false },
  RS1: { ...pkcs1(1), weak: true, inJws: false },
  MD5withRSA: md5WithRsa,
  SM2: sm2,
  MD5: keyedDigest("md5"),
  SHA1: keyedDigest("sha1"),
  SHA256: keyedDigest("sha256"),
  SHA512: keyedDigest("sha512"),
  SM3: keyedDigest("sm3"),
});

export type SignatureName = keyof typeof TABLE;

export const SIGNATURES: Record<SignatureName, SignatureAlgorithm<SignatureName>> = TABLE;

/** Every accepted spelling of a signature algorithm: JOSE's, Java's and Alipay's. */
export const SIGNATURE_NAMES: Record<string, SignatureName> = {
  ...Object.fromEntries(Object.values(SIGNATURES).map(({ name }) => [name, name])),
  RSA2: "RS256",
  SHA1withRSA: "RS1",
  SHA1WithRSA: "RS1",
  MD5WithRSA: "MD5withRSA",
  SM3withSM2: "SM2",
  ...Object.fromEntries(
    ([256, 384, 512] as const).flatMap((bits) => [
      [`SHA${bits}withRSA`, `RS${bits}`],
      [`SHA${bits}WithRSA`, `RS${bits}`],
      [`SHA${bits}withRSA/PSS`, `PS${bits}`],
      [`SHA${bits}withRSAandMGF1`, `PS${bits}`],
    ]),
  ),
};
