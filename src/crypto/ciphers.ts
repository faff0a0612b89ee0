import { type Bytes, concat } from "../bytes/bytes.ts";
import { type CipherAlgorithm, type CipherOptions, named } from "./descriptor.ts";
import { type Key, secretOf, webKeyOf } from "./key.ts";
import { nodeCrypto } from "./node-crypto.ts";

type Unnamed = Omit<CipherAlgorithm, "name">;
type Operation = "encrypt" | "decrypt";

const USUAL = {
  purpose: "encryption",
  isKeyPair: false,
  weak: false,
  authenticated: false,
  ivBytes: 0,
  takesAad: false,
} as const;

/** Both operations of a cipher, from one function that does either. */
const bothWays = (
  run: (operation: Operation, key: Key, bytes: Bytes, options: CipherOptions) => Promise<Bytes>,
): Pick<CipherAlgorithm, Operation> => ({
  encrypt: (key, plain, options = {}) => run("encrypt", key, plain, options),
  decrypt: (key, sealed, options = {}) => run("decrypt", key, sealed, options),
});

const inWebCrypto = (name: string, hash?: string): Pick<CipherAlgorithm, Operation | "web"> => ({
  web: { name, ...(hash && { hash }) },
  ...bothWays(async (operation, key, bytes, { iv, aad }) => {
    const params = { name, ...(iv && { iv }), ...(aad?.length && { additionalData: aad }) };
    return new Uint8Array(await crypto.subtle[operation](params, webKeyOf(key), bytes));
  }),
});

const aesEcb = bothWays(async (operation, key, bytes) => {
  const [secret, node] = [secretOf(key), nodeCrypto()];
  // The library wants whole words at aligned addresses, which a copy has.
  if (!node)
    return (await import("#crypto-fallbacks")).ecb(secret)[operation](bytes.slice()) as Bytes;
  const name = `aes-${secret.length * 8}-ecb`;
  const cipher =
    operation === "encrypt"
      ? node.createCipheriv(name, secret, null)
      : node.createDecipheriv(name, secret, null);
  return concat([cipher.update(bytes), cipher.final()]);
});

const sm4 = (mode: "cbc" | "ecb"): Pick<CipherAlgorithm, Operation> => ({
  encrypt: async (key, plain, options) =>
    (await import("./sm.ts")).sm4Encrypt(mode, key, plain, options?.iv),
  decrypt: async (key, sealed, options) =>
    (await import("./sm.ts")).sm4Decrypt(mode, key, sealed, options?.iv),
});

const TABLE = named({
  "AES-GCM": {
    ...USUAL,
    ...inWebCrypto("AES-GCM"),
    keyType: "AES",
    authenticated: true,
    ivBytes: 12,
    takesAad: true,
  },
  "AES-CBC": { ...USUAL, ...inWebCrypto("AES-CBC"), keyType: "AES", ivBytes: 16 },
  "AES-ECB": { ...USUAL, ...aesEcb, keyType: "AES", weak: true },
  "SM4-CBC": { ...USUAL, ...sm4("cbc"), keyType: "SM4", ivBytes: 16 },
  "SM4-ECB": { ...USUAL, ...sm4("ecb"), keyType: "SM4", weak: true },
  "RSA-OAEP-256": {
    ...USUAL,
    ...inWebCrypto("RSA-OAEP", "SHA-256"),
    keyType: "RSA",
    isKeyPair: true,
    authenticated: true,
  },
  "RSA-PKCS1": {
    ...USUAL,
    keyType: "RSA",
    isKeyPair: true,
    weak: true,
    // WebCrypto only holds the key.
    web: { name: "RSA-OAEP", hash: "SHA-256" },
    encrypt: async (key, plain) => (await import("./rsa-v15.ts")).encryptSegments(key, plain),
    decrypt: async (key, sealed) => (await import("./rsa-v15.ts")).decryptSegments(key, sealed),
  },
  "SM2-C1C3C2": {
    ...USUAL,
    keyType: "SM2",
    isKeyPair: true,
    authenticated: true,
    encrypt: async (key, plain) => (await import("./sm.ts")).sm2Encrypt(key, plain),
    decrypt: async (key, sealed) => (await import("./sm.ts")).sm2Decrypt(key, sealed),
  },
} satisfies Record<string, Unnamed>);

export type CipherName = keyof typeof TABLE;
export type Cipher = CipherAlgorithm<CipherName>;

export const CIPHERS: Record<CipherName, Cipher> = TABLE;

/** The cipher that a policy means. It says `SM2` for the cipher as it does for the signature. */
export const cipherNamed = (name: CipherName | "SM2"): Cipher =>
  CIPHERS[name === "SM2" ? "SM2-C1C3C2" : name];
