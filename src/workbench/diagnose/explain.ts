// Says why a message did not open. Most explanations are guesses, such as another key or a repaired
// body, and one counts only if the message then opens.

import { textOf } from "../../bytes/bytes.ts";
import { clientKeys } from "../../client/keys.ts";
import { formatOf } from "../../client/options.ts";
import { ALGORITHMS, isSignature, type SignatureName } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/key.ts";
import { SIGNATURES } from "../../crypto/signatures.ts";
import { BUILT_IN } from "../../format/built-in.ts";
import { changesBody, signs } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import { keyThatSigned } from "../../format/signature.ts";
import { unsetVar } from "../../template/read-text.ts";
import { signingFormatsIn } from "../infer/confirm.ts";
import { recover } from "../infer/matchers.ts";
import { infer, QUICK } from "../infer.ts";
import type { Recorder } from "../snapshot.ts";
import { UserError } from "../user-error.ts";
import { damageGuesses, encodeAs, LEGACY_CHARSETS } from "./damage.ts";
import {
  type Attempt,
  type Explanation,
  type Guess,
  isConfirmed,
  type OtherKeys,
  specOf,
  type Trial,
} from "./trial.ts";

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
  return [formats ?? {}, BUILT_IN]
    .flatMap((table) => signingFormatsIn(table, formats))
    .filter((format) => !unsetVar(formatOf({ format, formats }).variables, given));
}

function* otherKeyGuesses(trial: Trial, { steps }: Format, otherKeys: OtherKeys): Generator<Guess> {
  const roles = steps.some(({ facts }) => facts.purpose === "encryption")
    ? ["verify", "encrypt", "decrypt"]
    : ["verify"];
  for (const [name, key] of Object.entries(otherKeys)) {
    for (const role of roles) {
      const how = role === "verify" ? "signed" : "encrypted";
      const words = `It was ${how} with another key: ${name}.`;
      const keys = { ...trial.keys, [role]: key };
      yield { mistake: "another-key", words, trial: { ...trial, keys } };
    }
  }
}

function* otherAlgorithmGuesses(trial: Trial, { steps }: Format): Generator<Guess> {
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

/** Every guess: at the key, the algorithm, damage on the way, and the format, in that order. */
function* guesses(trial: Trial, format: Format, otherKeys: OtherKeys): Generator<Guess> {
  yield* otherKeyGuesses(trial, format, otherKeys);
  yield* otherAlgorithmGuesses(trial, format);
  yield* damageGuesses(trial, format.steps);
  for (const other of signingFormats(trial)) {
    const words = `It verifies in another format: ${other}.`;
    yield { mistake: "another-format", words, trial: { ...trial, format: other } };
  }
}

export async function firstConfirmed(tried: Iterable<Guess>): Promise<Explanation | undefined> {
  for (const { trial, ...explanation } of tried) if (await isConfirmed(trial)) return explanation;
  return undefined;
}

/** What the signature itself tells, once no repair has made it verify. */
async function examine(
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
  return keys.some((key) => recover(key, signature)?.length)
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

function missingParts({ received, request }: Trial, { steps }: Format): Explanation | undefined {
  if (received.headers.length === 0 && steps.some((step) => signs(step) && !changesBody(step)))
    return {
      mistake: "missing-headers",
      words: "This format's signature is in the headers. Save them too, with curl -i.",
    };
  const coversRequest = steps.some(
    ({ facts: { coverage } }) => coverage && (coverage.method || coverage.address !== "none"),
  );
  if (request || received.requestLine || !coversRequest) return undefined;
  return {
    mistake: "missing-request",
    words: "This signature also covers the request. Name its method and whole URL.",
  };
}

export const IN_OWN_FORMAT: Explanation = {
  mistake: "unknown-format",
  words:
    "The signature is good, in a format of the sender's own. waxseal infer prints that format.",
};
const NOT_RECOGNIZED =
  "Name the format with --format, or let waxseal infer search for it: " +
  "it takes the same sample and key.";

async function verifiesInOwnFormat({ received, keys }: Trial): Promise<boolean> {
  if (!keys?.verify) return false;
  try {
    return (await infer([received], keys.verify, QUICK)).format !== null;
  } catch (error) {
    if (error instanceof UserError) return false;
    throw error;
  }
}

export async function explain(
  trial: Trial,
  format: Format,
  failed: Attempt,
  otherKeys: OtherKeys,
  chosen: "named" | "guessed",
): Promise<Explanation | undefined> {
  if (failed.fault?.code === "stale_message") {
    const words =
      "The signature is right, but its timestamp is too far from now: " +
      "an old or replayed message, or a wrong clock.";
    return { mistake: "old-timestamp", words };
  }

  // Without a signature, many a wrong guess would open too.
  if (!format.protects && format.passesFiles) return undefined;
  const confirmed = await firstConfirmed(guesses(trial, format, otherKeys));
  if (confirmed) return confirmed;
  if (await verifiesInOwnFormat(trial)) return IN_OWN_FORMAT;
  const found = missingParts(trial, format) ?? (await examine(trial, format, failed.recorder));
  const blamesMessage = !found || ["changed-content", "another-key"].includes(found.mistake);
  if (chosen === "named" || !blamesMessage) return found;
  // The format was only a guess, so the message and the key may well be right.
  const hint = found?.mistake === "changed-content" ? "The key is right. " : "";
  return { mistake: "unknown-format", words: hint + NOT_RECOGNIZED };
}
