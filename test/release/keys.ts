// The recorded messages need the same keys in every run, and no private key may be committed. So
// each key is computed from a label. Anyone can do that: these keys protect nothing.
import {
  checkPrimeSync,
  createECDH,
  createHash,
  createPrivateKey,
  createPublicKey,
} from "node:crypto";

const bytesFor = (label, outputLength) =>
  createHash("shake256", { outputLength }).update(`waxseal test, not a secret: ${label}`).digest();

function base64url(number) {
  const hex = number.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, "hex").toString("base64url");
}

const EXPONENT = 65537n;

/** The first suitable prime after the label's 1,024 bits, of which the top two are set. */
function primeFor(label) {
  let candidate = BigInt(`0x${bytesFor(label, 128).toString("hex")}`) | (3n << 1022n) | 1n;
  while (candidate % EXPONENT === 1n || !checkPrimeSync(candidate)) candidate += 2n;
  return candidate;
}

function modularInverse(number, modulus) {
  let [a, b, x, y] = [number % modulus, modulus, 1n, 0n];
  while (b) [a, b, x, y] = [b, a % b, y, x - (a / b) * y];
  return (x + modulus) % modulus;
}

function rsa(label) {
  const [p, q] = [primeFor(`${label} p`), primeFor(`${label} q`)];
  const d = modularInverse(EXPONENT, (p - 1n) * (q - 1n));
  const [dp, dq, qi] = [d % (p - 1n), d % (q - 1n), modularInverse(q, p)];
  const numbers = Object.entries({ n: p * q, e: EXPONENT, d, p, q, dp, dq, qi });
  const key = Object.fromEntries(numbers.map(([name, number]) => [name, base64url(number)]));
  return { format: "jwk", key: { kty: "RSA", ...key } };
}

function p256(label) {
  const curve = createECDH("prime256v1");
  const secret = bytesFor(label, 32);
  curve.setPrivateKey(secret);
  const point = curve.getPublicKey();
  const [d, x, y] = [secret, point.subarray(1, 33), point.subarray(33)].map((bytes) =>
    bytes.toString("base64url"),
  );
  return { format: "jwk", key: { kty: "EC", crv: "P-256", d, x, y } };
}

function ed25519(label) {
  const pkcs8Header = Buffer.from("302e020100300506032b657004220420", "hex");
  return { format: "der", type: "pkcs8", key: Buffer.concat([pkcs8Header, bytesFor(label, 32)]) };
}

function pair(source) {
  const key = createPrivateKey(source);
  return {
    private: key.export({ type: "pkcs8", format: "pem" }),
    public: createPublicKey(key).export({ type: "spki", format: "pem" }),
  };
}

function shared(label) {
  const secret = bytesFor(label, 32).toString("base64");
  return { private: secret, public: secret };
}

/** A shared secret is both of its own halves. */
export const KEYS = {
  RSA: pair(rsa("RSA")),
  RSA_ENCRYPTION: pair(rsa("RSA encryption")),
  P256: pair(p256("P-256")),
  ED25519: pair(ed25519("Ed25519")),
  HMAC: shared("HMAC"),
  AES: shared("AES"),
};
