import type { Opened } from "../client/open.ts";
import { formatOf } from "../client/options.ts";
import { KeyFault, messageOf } from "../fault.ts";
import { changesBody, signs } from "../format/facts.ts";
import type { Format } from "../format/format.ts";
import type { FormatInput } from "../format/formats.ts";
import { damageGuesses } from "./diagnose/damage.ts";
import { examine, otherFormats, setupGuesses, signingFormats } from "./diagnose/explain.ts";
import {
  type Attempt,
  attempt,
  type Explanation,
  isConfirmed,
  type OtherKeys,
  type Trial,
} from "./diagnose/trial.ts";
import { infer, QUICK } from "./infer.ts";
import type { Received } from "./messages.ts";
import { type Shown, type Stage, show } from "./snapshot.ts";
import { UserError } from "./user-error.ts";

export interface DiagnoseOptions extends Omit<Trial, "received" | "format"> {
  /** Default: whichever signing format verifies it, of `formats` and the built-in ones. */
  format?: FormatInput | undefined;
  /** Tried only to explain a failure. */
  otherKeys?: OtherKeys | undefined;
}

export interface Diagnosis {
  opened: boolean;
  /** It opened, and its format signs. */
  verified: boolean;
  /** `unknown` where none was named, and none fits. */
  format: string;
  /** What was inside. `body` is the data's exact JSON text, or a file's bytes. */
  result: (Omit<Opened, "data" | "json"> & { body: Shown; isFile: boolean }) | null;
  fault: { code: string; detail: string } | null;
  /** Set where that fault is a key which cannot be used. */
  unusableKey?: Pick<KeyFault, "role" | "reason"> | undefined;
  /** The mistake that explains the failure, if one was found. */
  explanation: Explanation | null;
  /** The message after each step that was undone. */
  stages: Stage[];
  /** The exact bytes over which a signature did not verify. */
  checked: Shown | null;
}

function compiled(trial: Pick<Trial, "format" | "formats">): Format {
  try {
    return formatOf(trial);
  } catch (error) {
    throw new UserError(messageOf(error));
  }
}

/** The signing format that verifies the message, or else the first that finds a signature in it. */
async function detect(trial: Omit<Trial, "format">): Promise<string | undefined> {
  let likely: string | undefined;
  compiled({ ...trial, format: "raw" });
  for (const format of signingFormats(trial)) {
    const { fault, recorder } = await attempt({ ...trial, format });
    if (!fault || fault.code === "stale_message") return format;
    if (recorder.pending) likely ??= format;
  }
  for (const format of likely ? [] : signingFormats(trial)) {
    const guessed = { ...trial, format };
    for (const guess of damageGuesses(guessed, compiled(guessed).steps))
      if (await isConfirmed(guess.trial)) return format;
  }
  return likely;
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

const IN_OWN_FORMAT: Explanation = {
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

async function explain(
  trial: Trial,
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
  const format = compiled(trial);
  // Without a signature, many a wrong guess would open too.
  if (!format.protects && format.passesFiles) return undefined;
  const { steps } = format;
  for (const guesses of [setupGuesses(trial, steps, otherKeys), damageGuesses(trial, steps)])
    for (const { trial: guess, ...explanation } of guesses)
      if (await isConfirmed(guess)) return explanation;
  for (const { trial: guess, ...explanation } of otherFormats(trial))
    if (await isConfirmed(guess)) return explanation;
  if (await verifiesInOwnFormat(trial)) return IN_OWN_FORMAT;
  const found = missingParts(trial, format) ?? (await examine(trial, format, failed.recorder));
  const blamesMessage = !found || /^(changed-content|another-key)$/.test(found.mistake);
  if (chosen === "named" || !blamesMessage) return found;
  // That a guessed format does not fit says nothing against the message.
  const hint = found?.mistake === "changed-content" ? "The key is right. " : "";
  return { mistake: "unknown-format", words: hint + NOT_RECOGNIZED };
}

/** Where no format was named and no signature is recognized, this one shows what is missing. */
const USUAL_FORMAT = "rsa-json";

/**
 * Opens a response as the client library does. If it does not open, tries the usual mistakes to say
 * why.
 */
export async function diagnose(received: Received, options: DiagnoseOptions): Promise<Diagnosis> {
  const { otherKeys = {}, ...rest } = options;
  if (received.status < 200)
    throw new UserError(`A response with the status ${received.status} has nothing to open.`);
  const trial = {
    ...rest,
    received,
    format: options.format ?? (await detect({ ...rest, received })) ?? USUAL_FORMAT,
  };
  const format = compiled(trial);
  const tried = await attempt(trial);
  const { opened, fault, recorder } = tried;
  const isFile = opened?.data instanceof Uint8Array;
  const chosen = options.format === undefined ? "guessed" : "named";
  const explanation = (fault && (await explain(trial, tried, otherKeys, chosen))) ?? null;
  const isUnknown = chosen === "guessed" && explanation?.mistake === "unknown-format";
  // A shared secret is no key to the guessed format, and yet may verify in the sender's own.
  if (isUnknown && (fault?.code !== "key_unavailable" || explanation === IN_OWN_FORMAT)) {
    const unknown = { code: "bad_signature", detail: "no known format verifies it" };
    const nothing = { opened: false, verified: false, result: null, stages: [], checked: null };
    return { ...nothing, format: "unknown", fault: unknown, explanation };
  }
  return {
    opened: !fault,
    verified: !fault && format.signs,
    format: format.name,
    result: opened
      ? {
          ok: opened.ok,
          status: opened.status,
          code: opened.code,
          message: opened.message,
          body: show(
            new Uint8Array(isFile ? (opened.data as Uint8Array) : Buffer.from(opened.json)),
          ),
          isFile,
        }
      : null,
    fault: fault ? { code: fault.code, detail: fault.detail } : null,
    unusableKey: fault instanceof KeyFault ? fault : undefined,
    explanation: isUnknown ? null : explanation,
    stages: recorder.stages,
    checked: fault && recorder.pending ? show(recorder.pending) : null,
  };
}
