import { type Bytes, concat, NO_BYTES, transform, utf8 } from "../../../bytes/bytes.ts";
import { type Cipher, cipherNamed } from "../../../crypto/algorithms.ts";
import type { Key } from "../../../crypto/key.ts";
import { randomBytes, randomCharacters } from "../../../crypto/random.ts";
import { badRequest, badSignature } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { BYTES_TYPE } from "../../../http/media.ts";
import { checkJson } from "../../../json/scan/check.ts";
import { checkText } from "../../../json/scan/quote.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { about, help, option } from "../../../schema/options.ts";
import type { Link } from "../../link.ts";
import { type Message, replaceBody, setVariable, takeVariable, wholeBody } from "../../message.ts";
import { defineStep, type StepBehaviour, sealingKey, withAnyKey } from "../../step.ts";
import { setDecodedBody, unlabelledBody, wholeToCopy } from "../../value.ts";
import { compileSession, sessionSchema } from "./session.ts";

const ivSchema = is.union([
  is.oneOf(["random", "zero", "carried"]),
  is.object({ text: about(is.string(), help("The IV that both sides know: 16 characters.")) }),
]);

/** GCM hashes an IV of any other length than 12 bytes, and every runtime takes up to this many. */
const MAX_GCM_IV_BYTES = 128;

/** Where a cipher's IV comes from, and how the other side learns it. */
interface IvSource {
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

function compileIv(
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

const schema = is.object({
  algorithm: option(
    is.oneOf(["AES-GCM", "AES-CBC", "AES-ECB", "SM4-CBC", "SM4-ECB", "SM2", "RSA-PKCS1"]),
    help("Default AES-GCM. SM2 and RSA-PKCS1 encrypt to the other side's public key."),
  ),
  iv: option(
    ivSchema,
    help(
      "random (default) sends the IV first, and carried where a later template has ${iv}. " +
        'zero and {"text": …} send none.',
    ),
  ),
  aad: option(
    is.string(),
    help("For AES-GCM: associated data, which a later template may send as ${aad}."),
  ),
  session: option(sessionSchema, help("Make a key for each message, and send it encrypted.")),
  allowWeak: option(
    is.boolean(),
    help(
      "Allow ECB, RSA-PKCS1, RSA keys under 2,048 bits, " +
        "and CBC on a request that no signature covers.",
    ),
  ),
});

type Options = is.Infer<typeof schema>;

function checkWeakness({ name, weak, isKeyPair }: Cipher, diagnostics: Diagnostics): void {
  const why = isKeyPair ? "has a weak padding" : "shows which blocks of a body are alike";
  if (weak) diagnostics.report(`${name} ${why}. It needs "allowWeak": true.`);
}

/** Reports an IV or a session key that would not reach the other side, or not unchanged. */
function checkCarried(
  { iv, session }: Options,
  { name, authenticated }: Cipher,
  { carried }: Link,
  diagnostics: Diagnostics,
): void {
  if (iv === "carried" && !carried.get("iv")?.isSent) {
    diagnostics.report("a carried IV needs a later step whose template sends ${iv}.");
  } else if (iv === "carried" && !authenticated && carried.get("iv")?.signed === "not") {
    diagnostics.report(
      `whoever changes an IV changes what ${name} decrypts, so a later step must sign \${iv}.`,
    );
  }
  if (session && !session.header && !carried.get("sessionKey")?.isSent) {
    diagnostics.report('a session needs a "header", or a later template that sends ${sessionKey}.');
  }
}

/** Throws for a plaintext that only a wrong key explains, where the cipher itself cannot tell. */
function assertPlausible(
  plain: Bytes,
  { session }: Options,
  { authenticated, isKeyPair }: Cipher,
  message: Message,
  link: Link,
): void {
  if (authenticated || link.input === "bytes" || link.input === "unknown") return;
  // RSA-PKCS1 answers a wrong key with random bytes, and never with an error.
  if (isKeyPair) transform(checkText(), plain);
  // Anyone can swap a session key that is not signed, though the ciphertext is.
  const isSwappable =
    session && message.type === "request" && link.carried.get("sessionKey")?.signed !== "wholly";
  if (isSwappable) transform(link.input === "same" ? checkJson() : checkText(), plain);
}

function compile(options: Options, diagnostics: Diagnostics): StepBehaviour {
  const { algorithm = "AES-GCM", aad = "", allowWeak = false } = options;
  const cipher = cipherNamed(algorithm);
  const { authenticated, takesAad } = cipher;
  const session =
    options.session && compileSession(options.session, cipher, diagnostics.at("session"));
  const keyLifetime = session ? "one message" : "many messages";
  const ivSource = compileIv(options.iv, cipher, keyLifetime, diagnostics.at("iv"));
  if (options.aad !== undefined && !takesAad) diagnostics.at("aad").report("is only for AES-GCM.");
  if (!allowWeak) {
    checkWeakness(cipher, diagnostics.at("algorithm"));
    if (session) checkWeakness(session.keyCipher, diagnostics.at("session", "algorithm"));
  }
  const keyCipher = session?.keyCipher ?? cipher;
  const header = session?.header;
  const provided = { iv: options.iv === "carried", aad: takesAad, sessionKey: session };

  return {
    facts: {
      purpose: "encryption",
      summary: algorithm,
      output: { kind: "bytes", mediaType: BYTES_TYPE },
      key: { algorithm: keyCipher.name, allowWeak },
      cipher: { name: algorithm, authenticated, allowWeak },
      provides: Object.entries(provided).flatMap(([name, is]) => (is ? name : [])),
      addsHeaders: header ? { [header]: `The body's ${algorithm} key, encrypted, in Base64.` } : {},
    },
    checkLink: (link, at) => checkCarried(options, cipher, link, at),
    beforeOpen(message) {
      if (header) setVariable(message, "sessionKey", message.headers.get(header));
    },
    async seal(message, env) {
      const { context } = env;
      const plain = await wholeToCopy(await unlabelledBody(message, context), context, 1);
      const key = (await session?.start(message, context, sealingKey(env))) ?? sealingKey(env);
      const iv = ivSource.make(message);
      if (takesAad) setVariable(message, "aad", aad);
      const sealed = await cipher.encrypt(key, plain, { iv, aad: utf8(aad) });
      const bytes = concat([iv.subarray(0, ivSource.prefixBytes), sealed]);
      replaceBody(message, Body.of(bytes), "file", BYTES_TYPE);
    },
    async open(message, { context, keys, link }) {
      if (!authenticated && link.carried.get("iv")?.signed === "in part") {
        throw badSignature(
          `the signature does not cover the IV, which decides what ${algorithm} decrypts`,
        );
      }
      const received = await wholeBody(message, context);
      const sealed = received.subarray(ivSource.prefixBytes);
      const iv = ivSource.read(message, received);
      const given = { iv, aad: utf8((takesAad ? takeVariable(message, "aad") : "") ?? aad) };
      const encryptedKey = session?.take(message);
      async function decrypt(ours: Key): Promise<Bytes> {
        const key = session && encryptedKey ? await session.decrypt(encryptedKey, ours) : ours;
        const plain = await cipher.decrypt(key, sealed, given);
        assertPlausible(plain, options, cipher, message, link);
        return plain;
      }
      // Without a tag, a wrong key cannot be told from the right one, so only the first is tried.
      const noticesWrongKey = authenticated || keyCipher.authenticated;
      const plain = await withAnyKey(
        keys.loaded.slice(0, noticesWrongKey ? undefined : 1),
        decrypt,
      );
      if (!plain) {
        throw badRequest(`${algorithm} does not decrypt it: another key, or changed bytes`);
      }
      setDecodedBody(message, plain);
    },
  };
}

export const encrypt = defineStep({
  description: help(
    "Encrypts the body: with a shared key, a key for each message, or a public key.",
  ),
  options: schema,
  compile,
});
