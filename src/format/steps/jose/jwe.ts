import { concat, textOf, utf8 } from "../../../bytes/bytes.ts";
import { GROWTH } from "../../../bytes/encoding.ts";
import { cipherNamed } from "../../../crypto/algorithms.ts";
import { randomBytes } from "../../../crypto/random.ts";
import { keyFromBytes } from "../../../crypto/shared-secret.ts";
import { badRequest } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import * as is from "../../../schema/is.ts";
import { help } from "../../../schema/options.ts";
import { type Message, replaceBody, wholeBody } from "../../message.ts";
import { defineStep, type StepEnv, sealingKey, withAnyKey } from "../../step.ts";
import { setDecodedBody, unlabelledBody, wholeToCopy } from "../../value.ts";
import {
  compactParts,
  decodePart,
  encodePart,
  headerIn,
  JOSE_TYPE,
  understands,
} from "./compact.ts";

const [alg, enc] = ["RSA-OAEP-256", "A256GCM"] as const;
const [RSA, GCM] = [cipherNamed(alg), cipherNamed("AES-GCM")];
const [KEY_BYTES, TAG_BYTES] = [32, 16];

/** RFC 7516 section 5.1 */
async function seal(message: Message, env: StepEnv): Promise<void> {
  const { context } = env;
  const theirs = sealingKey(env);
  const plain = await wholeToCopy(
    await unlabelledBody(message, context),
    context,
    GROWTH.base64url,
  );
  const head = encodePart(utf8(JSON.stringify({ alg, enc, kid: theirs.id })));
  const [secret, iv] = [randomBytes(KEY_BYTES), randomBytes(GCM.ivBytes)];
  const sealed = await GCM.encrypt(await keyFromBytes(secret, GCM), plain, { iv, aad: utf8(head) });
  const [ciphertext, tag] = [sealed.subarray(0, -TAG_BYTES), sealed.subarray(-TAG_BYTES)];
  const parts = [await RSA.encrypt(theirs, secret), iv, ciphertext, tag].map(encodePart);
  replaceBody(message, Body.of(utf8([head, ...parts].join("."))), "text", JOSE_TYPE);
}

/** RFC 7516 section 5.2 */
async function open(message: Message, { context, keys }: StepEnv): Promise<void> {
  const [head = "", ...parts] = compactParts(textOf(await wholeBody(message, context)), 5) ?? [];
  const [encryptedKey, iv, ciphertext, tag] = parts.map(decodePart);
  if (!encryptedKey || !ciphertext || iv?.length !== GCM.ivBytes || tag?.length !== TAG_BYTES) {
    throw badRequest(`the body is no compact JWE in ${enc}`);
  }
  const header = headerIn(head);
  if (header.alg !== alg || header.enc !== enc)
    throw badRequest(`the JWE is not ${alg} with ${enc}`);
  // A small request could inflate past maxBufferBytes.
  if (header.zip !== undefined) throw badRequest("the JWE is compressed");
  if (!understands(header, [])) throw badRequest("the JWE's crit has an unknown name");

  const sealed = concat([ciphertext, tag]);
  const plain = await withAnyKey(keys.loaded, async (ours) => {
    // A key that does not decrypt must take as long as a tag that is wrong (section 11.5).
    const sent = await RSA.decrypt(ours, encryptedKey).catch(() => undefined);
    const secret = sent?.length === KEY_BYTES ? sent : randomBytes(KEY_BYTES);
    return GCM.decrypt(await keyFromBytes(secret, GCM), sealed, { iv, aad: utf8(head) });
  });
  if (!plain) throw badRequest(`no decrypt key opens the JWE as ${alg} with ${enc}`);
  setDecodedBody(message, plain);
}

export const jwe = defineStep({
  description: help("Encrypts the body to the receiver's public key, as a compact JWE."),
  options: is.object({}),
  compile: () => ({
    facts: {
      purpose: "encryption",
      summary: alg,
      output: { kind: "text", mediaType: JOSE_TYPE },
      key: { algorithm: alg },
      cipher: { name: enc, authenticated: true, allowWeak: false },
    },
    seal,
    open,
  }),
});
