import { invert, mod, pow } from "@noble/curves/abstract/modular.js";
import type { CryptoKey, JWK } from "jose";
import type { Bytes } from "../bytes/bytes.ts";
import { fromBase64 } from "../bytes/decode.ts";
import { fromHex, toHex } from "./hex.ts";
import { type Key, webKeyOf } from "./key.ts";
import { nodeCrypto } from "./node-crypto.ts";

/** RSA without padding (RFC 8017 section 5), which WebCrypto does not offer. */
export interface RawRsa {
  /** The bytes in the modulus, and so in every block. */
  size: number;
  /** The private exponent. It is empty for a public key. */
  exponent: Bytes;
  /** Both throw for a block that is not less than the modulus. */
  withPublic(block: Bytes): Bytes;
  withPrivate(block: Bytes): Bytes;
}

type Operations = Pick<RawRsa, "withPublic" | "withPrivate">;

function inNodeCrypto(webKey: CryptoKey): Operations | undefined {
  const node = nodeCrypto();
  if (!node) return undefined;
  const options = { key: node.KeyObject.from(webKey), padding: node.constants.RSA_NO_PADDING };
  return {
    withPublic: (block) => new Uint8Array(node.publicEncrypt(options, block)),
    withPrivate: (block) => new Uint8Array(node.privateDecrypt(options, block)),
  };
}

const numberOf = (bytes: Bytes): bigint => BigInt(`0x0${toHex(bytes)}`);

/** For browsers. BigInt's time depends on its operands, so the private operation is blinded. */
function inBigInts(jwk: JWK, size: number): Operations {
  const part = (name: "n" | "e" | "p" | "q" | "dp" | "dq" | "qi"): bigint =>
    numberOf(fromBase64(jwk[name] ?? ""));
  const [n, e, p, q] = [part("n"), part("e"), part("p"), part("q")];
  const onBlock =
    (operation: (number: bigint) => bigint) =>
    (block: Bytes): Bytes => {
      const number = numberOf(block);
      if (number >= n) throw new Error("the block is too large for the key");
      const digits = operation(number).toString(16);
      return fromHex(digits.padStart(2 * size, "0"));
    };
  return {
    withPublic: onBlock((number) => pow(number, e, n)),
    withPrivate: onBlock((number) => {
      const factor = numberOf(crypto.getRandomValues(new Uint8Array(size - 1)));
      const blinded = (number * pow(factor, e, n)) % n;
      const [modP, modQ] = [pow(blinded % p, part("dp"), p), pow(blinded % q, part("dq"), q)];
      return ((modQ + q * mod(part("qi") * (modP - modQ), p)) * invert(factor, n)) % n;
    }),
  };
}

const known = new WeakMap<CryptoKey, RawRsa>();

export async function rawRsa(key: Key): Promise<RawRsa> {
  const webKey = webKeyOf(key);
  const ready = known.get(webKey);
  if (ready) return ready;
  const jwk = (await crypto.subtle.exportKey("jwk", webKey)) as JWK;
  const size = fromBase64(jwk.n ?? "").length;
  const operations = inNodeCrypto(webKey) ?? inBigInts(jwk, size);
  const made = { size, exponent: fromBase64(jwk.d ?? ""), ...operations };
  known.set(webKey, made);
  return made;
}
