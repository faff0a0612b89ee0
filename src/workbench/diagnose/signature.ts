import { constants, createPublicKey, publicDecrypt } from "node:crypto";
import { type Bytes, textOf, utf8 } from "../../bytes/bytes.ts";
import { decode } from "../../bytes/decode.ts";
import { clientKeys } from "../../client/keys.ts";
import type { SignatureName } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/import.ts";
import { verifyBytes } from "../../crypto/signature.ts";
import type { Format } from "../../format/formats.ts";
import { isSign, type SignStep } from "../../format/steps/sign.ts";
import { Diagnostics } from "../../schema/diagnostics.ts";
import { compileText, readText } from "../../template/text-template.ts";
import { headersOf, type Recorder } from "../snapshot.ts";
import { encodeAs, LEGACY_CHARSETS } from "./charsets.ts";
import type { Explanation, Trial } from "./trial.ts";

/** The signature that a `sign` step was given, if the message carries one that can be read. */
function signatureIn(
  { options }: SignStep,
  { received }: Trial,
  { stages }: Recorder,
): Bytes | undefined {
  try {
    const carried = options.headers
      ? Object.fromEntries(headersOf(received.headers))
      : JSON.parse(stages.at(-1)?.body.text ?? textOf(received.body));
    const values = new Map<string, string>();
    for (const [name, source] of Object.entries(options.headers ?? options.members ?? {})) {
      const text = carried[options.headers ? name.toLowerCase() : name];
      if (typeof source === "string" && typeof text === "string")
        readText(compileText(source, ["signature"], new Diagnostics()), text, values);
    }
    return decode(options.encoding ?? ["base64"], utf8(values.get("signature") ?? ""));
  } catch {
    return undefined;
  }
}

/** Under the right RSA key a signature unfolds to well-formed padding, whatever was signed (RFC 8017 section 9.2). */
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
  const signed = recorder.pending;
  const signature = step && isSign(step) && signatureIn(step, trial, recorder);
  if (!step || !signed || !signature || signature.length === 0) return undefined;
  const algorithm = step.key?.algorithm as SignatureName;
  const keys = (await clientKeys(format, "verify", trial.keys ?? {})).get(step) ?? [];

  for (const charset of signed.some((byte) => byte > 0x7f) ? LEGACY_CHARSETS : []) {
    if (!(await verifyBytes(algorithm, keys, signature, encodeAs(charset, textOf(signed)))))
      continue;
    const words = `The sender signed the text in the charset ${charset}, but sent it as UTF-8. It must sign the bytes that it sends.`;
    return { mistake: "another-charset", words };
  }
  if (!algorithm.startsWith("RS")) return undefined;
  return keys.some((key) => madeWith(key, signature))
    ? {
        mistake: "changed-content",
        words:
          "The key is right, but it signed other bytes: a value was changed, or the JSON was reprinted with its members reordered or its numbers rounded.",
      }
    : {
        mistake: "another-key",
        words: "It was signed with another key, or the signature itself is damaged.",
      };
}
