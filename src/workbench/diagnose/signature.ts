import { constants, createPublicKey, publicDecrypt } from "node:crypto";
import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { clientKeys } from "../../client/keys.ts";
import { SIGNATURES, type SignatureName } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/key.ts";
import type { Format } from "../../format/format.ts";
import { keyThatSigned } from "../../format/signature.ts";
import type { Recorder } from "../snapshot.ts";
import { encodeAs, LEGACY_CHARSETS } from "./charsets.ts";
import type { Explanation, Trial } from "./trial.ts";

/**
 * The right RSA public key recovers valid padding from a signature, whatever was signed (RFC 8017
 * section 9.2).
 */
function madeWith({ jwk }: Key, signature: Bytes): boolean {
  try {
    const key = createPublicKey({ key: { ...jwk }, format: "jwk" });
    return publicDecrypt({ key, padding: constants.RSA_PKCS1_PADDING }, signature).length > 0;
  } catch {
    return false;
  }
}

/** What the signature itself tells, once no repair has made it verify. */
export async function examine(
  trial: Trial,
  format: Format,
  recorder: Recorder,
): Promise<Explanation | undefined> {
  const step = format.steps.at(-1 - recorder.stages.length);
  const { pending: signed, signature } = recorder;
  if (!step || !signed || !signature || signature.length === 0) return undefined;
  const algorithm = step.facts.key?.algorithm as SignatureName;
  const keys = (await clientKeys(format, "open", trial.keys ?? {})).byStep.get(step)?.loaded ?? [];

  for (const charset of signed.some((byte) => byte > 0x7f) ? LEGACY_CHARSETS : []) {
    const bytes = encodeAs(charset, textOf(signed));
    const verifies = (key: Key): Promise<boolean> =>
      SIGNATURES[algorithm].verify(key, signature, bytes);
    if (!(await keyThatSigned(keys, verifies))) continue;
    const words =
      `The sender signed the text in the charset ${charset}, but sent it as UTF-8. ` +
      "It must sign the bytes that it sends.";
    return { mistake: "another-charset", words };
  }
  if (!algorithm.startsWith("RS")) return undefined;
  return keys.some((key) => madeWith(key, signature))
    ? {
        mistake: "changed-content",
        words:
          "The key is right, but it signed other bytes: a value was changed, " +
          "or the JSON was reprinted with its members reordered or its numbers rounded.",
      }
    : {
        mistake: "another-key",
        words: "It was signed with another key, or the signature itself is damaged.",
      };
}
