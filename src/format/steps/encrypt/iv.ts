import { type Bytes, NO_BYTES, utf8 } from "../../../bytes/bytes.ts";
import type { Cipher } from "../../../crypto/algorithms.ts";
import { randomBytes, randomCharacters } from "../../../crypto/random.ts";
import { badRequest } from "../../../fault.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { about, help } from "../../../schema/options.ts";
import { type Message, setVariable, takeVariable } from "../../message.ts";

export const ivSchema = is.union([
  is.oneOf(["random", "zero", "carried"]),
  is.object({ text: about(is.string(), help("The IV that both sides know: 16 characters.")) }),
]);

/** GCM hashes an IV of any other length than 12 bytes, and every runtime takes up to this many. */
const MAX_GCM_IV_BYTES = 128;

/** Where a cipher's IV comes from, and how the other side learns it. */
export interface IvSource {
  /** How many bytes of it stand before the ciphertext. */
  prefixBytes: number;
  make(message: Message): Bytes;
  read(message: Message, received: Bytes): Bytes;
}

const fixed = (iv: Bytes): IvSource => ({ prefixBytes: 0, make: () => iv, read: () => iv });

const prefixed = ({ ivBytes }: Cipher): IvSource => ({
  prefixBytes: ivBytes,
  make: () => randomBytes(ivBytes),
  read: (_, received) => received.subarray(0, ivBytes),
});

const carried = ({ ivBytes, authenticated }: Cipher): IvSource => ({
  prefixBytes: 0,
  make(message) {
    const text = randomCharacters(ivBytes);
    setVariable(message, "iv", text);
    return utf8(text);
  },
  read(message) {
    const iv = utf8(takeVariable(message, "iv") ?? "");
    const longest = authenticated ? MAX_GCM_IV_BYTES : ivBytes;
    if (iv.length >= ivBytes && iv.length <= longest) return iv;
    throw badRequest(`the carried IV has ${iv.length} bytes, not ${ivBytes}`);
  },
});

export function compileIv(
  spec: is.Infer<typeof ivSchema> | undefined,
  cipher: Cipher,
  keyLifetime: "one message" | "many messages",
  diagnostics: Diagnostics,
): IvSource {
  const { ivBytes, authenticated } = cipher;
  if (ivBytes === 0) {
    if (spec) diagnostics.report("this algorithm has no IV.");
    return fixed(NO_BYTES);
  }
  if (spec === undefined || spec === "random") return prefixed(cipher);
  if (spec === "carried") return carried(cipher);
  const iv = spec === "zero" ? new Uint8Array(ivBytes) : utf8(spec.text);
  if (authenticated && keyLifetime === "many messages") {
    diagnostics.report(`${cipher.name} is broken by a repeated IV. Use a random one.`);
  } else if (iv.length !== ivBytes) {
    diagnostics.at("text").report(`must be ${ivBytes} bytes of UTF-8, and is ${iv.length}.`);
  }
  return fixed(iv);
}
