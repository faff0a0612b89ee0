// Says why a message did not open. Most explanations are guesses, such as another key or a repaired
// body, and one counts only if the message then opens.

import { textOf } from "../../bytes/bytes.ts";
import { clientKeys } from "../../client/keys.ts";
import { formatOf } from "../../client/options.ts";
import { SIGNATURES, type SignatureName } from "../../crypto/signatures.ts";
import { attempt, ignoring } from "../../fault.ts";
import { BUILT_IN } from "../../format/built-in.ts";
import { changesBody, signs } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import { keyThatSigned } from "../../format/signature.ts";
import { unsetVar } from "../../template/read-text.ts";
import { signingFormatsIn } from "../infer/confirm.ts";
import { recover } from "../infer/matchers.ts";
import { infer, QUICK } from "../infer.ts";
import { UserError } from "../user-error.ts";
import { damageGuesses, encodeAs, LEGACY_CHARSETS } from "./damage.ts";
import {
  type Explanation,
  firstConfirmed,
  type Guess,
  type OtherKeys,
  specOf,
  type Trial,
  type TrialResult,
} from "./trial.ts";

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
    const expected = step.facts.key?.algorithm;
    for (const { name: algorithm, weak } of signs(step) ? Object.values(SIGNATURES) : []) {
      if (algorithm === expected) continue;
      const options = { ...(step.options as object), algorithm, ...(weak && { allowWeak: true }) };
      const other = { ...trial, format: specOf(steps.with(index, { ...step, options })) };
      const words = `It was signed with another algorithm: ${algorithm}, not ${expected}.`;
      if (attempt(() => formatOf(other)))
        yield { mistake: "another-algorithm", words, trial: other };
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

const CHANGED_CONTENT: Explanation = {
  mistake: "changed-content",
  words:
    "The key is right, but it signed other bytes: a value was changed, " +
    "or the JSON was reprinted with its members reordered or its numbers rounded.",
};
const ANOTHER_KEY: Explanation = {
  mistake: "another-key",
  words: "It was signed with another key, or the signature itself is damaged.",
};

/** What the signature itself tells, once no repair has made it verify. */
async function examine(
  trial: Trial,
  format: Format,
  { recorder }: TrialResult,
): Promise<Explanation | undefined> {
  const step = format.steps.at(-1 - recorder.stages.length);
  const { pending: signed, signature } = recorder;
  if (!step || !signed || !signature || signature.length === 0) return undefined;
  const algorithm = step.facts.key?.algorithm as SignatureName;
  const keys = (await clientKeys(format, "open", trial.keys ?? {})).byStep.get(step)?.loaded ?? [];

  for (const charset of signed.some((byte) => byte > 0x7f) ? LEGACY_CHARSETS : []) {
    const bytes = encodeAs(charset, textOf(signed));
    if (!(await keyThatSigned(keys, (key) => SIGNATURES[algorithm].verify(key, signature, bytes))))
      continue;
    const words =
      `The sender signed the text in the charset ${charset}, but sent it as UTF-8. ` +
      "It must sign the bytes that it sends.";
    return { mistake: "another-charset", words };
  }
  if (!algorithm.startsWith("RS")) return undefined;
  return keys.some((key) => recover(key, signature)?.length) ? CHANGED_CONTENT : ANOTHER_KEY;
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

export async function explain(
  trial: Trial,
  format: Format,
  failed: TrialResult,
  otherKeys: OtherKeys,
  chosen: "named" | "guessed",
): Promise<Explanation | undefined> {
  if (failed.fault?.code === "stale_message") {
    const words =
      "The signature is right, but its timestamp is too far from now: " +
      "an old or replayed message, or a wrong clock.";
    return { mistake: "old-timestamp", words };
  }

  // A format that only wraps would open under wrong guesses too.
  if (!format.protects && format.passesFiles) return undefined;
  const confirmed = await firstConfirmed(guesses(trial, format, otherKeys));
  if (confirmed) return confirmed;
  const key = trial.keys?.verify;
  const inferred = key && (await infer([trial.received], key, QUICK).catch(ignoring(UserError)));
  if (inferred && inferred.format !== null) return IN_OWN_FORMAT;

  const found = missingParts(trial, format) ?? (await examine(trial, format, failed));
  const blamesMessage = !found || found === CHANGED_CONTENT || found === ANOTHER_KEY;
  if (chosen === "named" || !blamesMessage) return found;
  // The format was only a guess, so the message and the key may well be right.
  const hint = found === CHANGED_CONTENT ? "The key is right. " : "";
  return { mistake: "unknown-format", words: hint + NOT_RECOGNIZED };
}
