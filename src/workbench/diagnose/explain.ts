import { constants, createPublicKey, publicDecrypt } from "node:crypto";
import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { clientKeys } from "../../client/keys.ts";
import { formatOf } from "../../client/options.ts";
import { ALGORITHMS, isSignature, type SignatureName } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/key.ts";
import { SIGNATURES } from "../../crypto/signatures.ts";
import { BUILT_IN } from "../../format/built-in.ts";
import { signs } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import { keyThatSigned } from "../../format/signature.ts";
import type { Step } from "../../format/step.ts";
import { unsetVar } from "../../template/read-text.ts";
import type { Recorder } from "../snapshot.ts";
import { encodeAs, LEGACY_CHARSETS } from "./damage.ts";
import { type Explanation, type Guess, type OtherKeys, specOf, type Trial } from "./trial.ts";

const SIGNATURE_ALGORITHMS = (Object.keys(ALGORITHMS) as SignatureName[]).filter(isSignature);

function isValid(trial: Trial): boolean {
  try {
    return Boolean(formatOf(trial));
  } catch {
    return false;
  }
}

/** The formats that sign: the user's own before the built-in ones, and longer before shorter. */
export function signingFormats({ formats, vars }: Pick<Trial, "formats" | "vars">): string[] {
  const given = new Map(Object.entries(vars ?? {}));
  const hasVars = (format: string): boolean =>
    !unsetVar(formatOf({ format, formats }).variables, given);
  const stepsOf = (name: string): readonly Step[] => formatOf({ format: name, formats }).steps;
  return [formats ?? {}, BUILT_IN].flatMap((table) =>
    Object.keys(table)
      .filter((name) => stepsOf(name).some(signs) && hasVars(name))
      .sort((a, b) => stepsOf(b).length - stepsOf(a).length),
  );
}

/** What may be wrong on the reader's side: the key, the algorithm or the format. */
export function* setupGuesses(
  trial: Trial,
  steps: readonly Step[],
  otherKeys: OtherKeys,
): Generator<Guess> {
  const roles = steps.some(({ facts }) => facts.purpose === "encryption")
    ? ["verify", "encrypt", "decrypt"]
    : ["verify"];
  for (const [name, key] of Object.entries(otherKeys)) {
    for (const role of roles) {
      const how = role === "verify" ? "signed" : "encrypted";
      const words = `It was ${how} with another key: ${name}.`;
      yield {
        mistake: "another-key",
        words,
        trial: { ...trial, keys: { ...trial.keys, [role]: key } },
      };
    }
  }
  for (const [index, step] of steps.entries()) {
    for (const algorithm of signs(step) ? SIGNATURE_ALGORITHMS : []) {
      if (algorithm === step.facts.key?.algorithm) continue;
      const options = {
        ...(step.options as object),
        algorithm,
        ...(ALGORITHMS[algorithm].weak && { allowWeak: true }),
      };
      const other = { ...trial, format: specOf(steps.with(index, { ...step, options })) };
      const words =
        `It was signed with another algorithm: ${algorithm}, ` +
        `not ${step.facts.key?.algorithm}.`;
      if (isValid(other)) yield { mistake: "another-algorithm", words, trial: other };
    }
  }
}

export function* otherFormats(trial: Trial): Generator<Guess> {
  for (const format of signingFormats(trial))
    yield {
      mistake: "another-format",
      words: `It verifies in another format: ${format}.`,
      trial: { ...trial, format },
    };
}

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
