import type { Bytes } from "../bytes/bytes.ts";

export type KeyType = "RSA" | "EC" | "OKP" | "HMAC" | "AES";

interface Algorithm {
  type: KeyType;
  /** WebCrypto's parameters, for importing a key and for using it. */
  web: { name: string; hash?: string; saltLength?: number; namedCurve?: string };
  /** Its name in RFC 9421 section 6.2.2. */
  http?: string;
}

const pkcs1 = (hash: string): Algorithm => ({
  type: "RSA",
  web: { name: "RSASSA-PKCS1-v1_5", hash },
});
const pss = (bits: number): Algorithm => ({
  type: "RSA",
  web: { name: "RSA-PSS", hash: `SHA-${bits}`, saltLength: bits / 8 },
});

const SIGNATURES = {
  RS256: { ...pkcs1("SHA-256"), http: "rsa-v1_5-sha256" },
  RS384: pkcs1("SHA-384"),
  RS512: pkcs1("SHA-512"),
  PS256: pss(256),
  PS384: pss(384),
  PS512: { ...pss(512), http: "rsa-pss-sha512" },
  ES256: {
    type: "EC",
    web: { name: "ECDSA", hash: "SHA-256", namedCurve: "P-256" },
    http: "ecdsa-p256-sha256",
  },
  Ed25519: { type: "OKP", web: { name: "Ed25519" }, http: "ed25519" },
  HS256: { type: "HMAC", web: { name: "HMAC", hash: "SHA-256" }, http: "hmac-sha256" },
  RS1: pkcs1("SHA-1"),
} satisfies Record<string, Algorithm>;

export type SignatureName = keyof typeof SIGNATURES;
export type AlgorithmName = SignatureName | "AES-GCM" | "AES-CBC" | "RSA-OAEP-256";

export const ALGORITHMS: Record<AlgorithmName, Algorithm> = {
  ...SIGNATURES,
  "AES-GCM": { type: "AES", web: { name: "AES-GCM" } },
  "AES-CBC": { type: "AES", web: { name: "AES-CBC" } },
  "RSA-OAEP-256": { type: "RSA", web: { name: "RSA-OAEP", hash: "SHA-256" } },
};

/** Every accepted spelling of a signature algorithm. */
export const SIGNATURE_NAMES: Record<string, SignatureName> = {
  ...Object.fromEntries(Object.keys(SIGNATURES).map((name) => [name, name as SignatureName])),
  RSA2: "RS256",
  SHA1withRSA: "RS1",
  SHA1WithRSA: "RS1",
  ...Object.fromEntries(
    ([256, 384, 512] as const).flatMap((bits) => [
      [`SHA${bits}withRSA`, `RS${bits}`],
      [`SHA${bits}WithRSA`, `RS${bits}`],
      [`SHA${bits}withRSA/PSS`, `PS${bits}`],
      [`SHA${bits}withRSAandMGF1`, `PS${bits}`],
    ]),
  ),
};

export const isSignature = (name: AlgorithmName): name is SignatureName => name in SIGNATURES;

/** A signature that is fed piece by piece. */
export interface Signer {
  update(chunk: Bytes): void;
  finish(): Bytes | Promise<Bytes>;
}
