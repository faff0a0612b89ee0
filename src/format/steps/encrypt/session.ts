// A session key is made for one message, and travels with it, encrypted to the receiver's public
// key.

import { type Bytes, transform, utf8 } from "../../../bytes/bytes.ts";
import { decode, encoder, encodeToText } from "../../../bytes/encoding.ts";
import { type Cipher, cipherNamed } from "../../../crypto/algorithms.ts";
import type { Key } from "../../../crypto/key.ts";
import { randomBytes, randomCharacters } from "../../../crypto/random.ts";
import { keyFromBytes, keySizesOf } from "../../../crypto/shared-secret.ts";
import { badRequest, messageOf } from "../../../fault.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { headerName, help, option } from "../../../schema/options.ts";
import type { Message, MessageContext } from "../../message.ts";
import { addHeader, setVariable, takeVariable } from "../../message.ts";
import { encodingSchema } from "../encode.ts";

export const sessionSchema = is.object({
  algorithm: option(
    is.oneOf(["RSA-OAEP-256", "RSA-PKCS1", "SM2"]),
    help("Encrypts the key. Default RSA-OAEP-256."),
  ),
  characters: option(
    is.integer(),
    help("Make the key this many letters and digits, and not random bytes."),
  ),
  encoding: option(
    // More would not fit into one RSA block.
    is.array(encodingSchema, { maxItems: 2 }),
    help("How the key is written before it is encrypted."),
  ),
  header: option(
    headerName,
    help("The header for the key. Without it, a template has ${sessionKey}."),
  ),
});

/** One block of 8,192-bit RSA. Each further block would cost a private operation. */
const MAX_ENCRYPTED_KEY_BYTES = 1024;

export interface Session {
  /** Encrypts the session key. */
  keyCipher: Cipher;
  header: string | undefined;
  /** Makes a key, and leaves it in the message for the holder of `theirs`. */
  start(message: Message, context: MessageContext, theirs: Key): Promise<Key>;
  /** Takes the encrypted key out of a received message. */
  take(message: Message): Bytes;
  /** Rejects if what `ours` decrypts is no key for the body's cipher. */
  decrypt(encrypted: Bytes, ours: Key): Promise<Key>;
}

function fromBase64(text: string): Bytes {
  try {
    return decode(["base64"], utf8(text));
  } catch (error) {
    throw badRequest(`the session key: ${messageOf(error)}`);
  }
}

export function compileSession(
  { algorithm = "RSA-OAEP-256", characters, encoding = [], header }: is.Infer<typeof sessionSchema>,
  bodyCipher: Cipher,
  diagnostics: Diagnostics,
): Session {
  const keyCipher = cipherNamed(algorithm);
  const sizes = keySizesOf(bodyCipher);
  if (bodyCipher.isKeyPair) {
    diagnostics.report("needs an AES or SM4 algorithm, for which the key is made.");
  } else if (characters !== undefined && !sizes.includes(characters)) {
    diagnostics.at("characters").report(`must be ${sizes.join(" or ")} for ${bodyCipher.name}.`);
  }
  const isEncoded = encoding.length > 0;

  return {
    keyCipher,
    header,
    async start(message, context, theirs) {
      const secret = characters
        ? utf8(randomCharacters(characters))
        : randomBytes(Math.max(...sizes));
      const written = isEncoded ? transform(encoder(encoding), secret) : secret;
      const text = encodeToText(["base64"], await keyCipher.encrypt(theirs, written));
      setVariable(message, "sessionKey", text);
      if (header) addHeader(message, context, header, text);
      return keyFromBytes(secret, bodyCipher);
    },
    take(message) {
      const text = takeVariable(message, "sessionKey");
      if (!text) throw badRequest(`no session key in ${header ?? "the message"}`);
      // Whoever gets the plain body would take this header to mean that it is still encrypted.
      if (header) message.headers.delete(header);
      const encrypted = fromBase64(text);
      if (encrypted.length <= MAX_ENCRYPTED_KEY_BYTES) return encrypted;
      throw badRequest(`the session key is over ${MAX_ENCRYPTED_KEY_BYTES} bytes`);
    },
    async decrypt(encrypted, ours) {
      const written = await keyCipher.decrypt(ours, encrypted);
      const secret = isEncoded ? decode(encoding, written) : written;
      if (!sizes.includes(secret.length)) throw new Error("the session key has the wrong size");
      return keyFromBytes(secret, bodyCipher);
    },
  };
}
