// Opens a message as the client library does, finding its format if none is named. If it does not
// open, diagnose/explain.ts tries the usual mistakes to say why.

import { utf8 } from "../bytes/bytes.ts";
import type { Opened } from "../client/open.ts";
import { formatOf } from "../client/options.ts";
import { KeyFault, messageOf } from "../fault.ts";
import type { Format } from "../format/format.ts";
import type { FormatInput } from "../format/formats.ts";
import { damageGuesses } from "./diagnose/damage.ts";
import { explain, IN_OWN_FORMAT, signingFormats } from "./diagnose/explain.ts";
import {
  type Explanation,
  firstConfirmed,
  type OtherKeys,
  passed,
  runTrial,
  type Trial,
} from "./diagnose/trial.ts";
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
  // This refuses invalid `formats` before any of them is tried.
  compiled({ ...trial, format: "raw" });
  for (const format of signingFormats(trial)) {
    const tried = await runTrial({ ...trial, format });
    if (passed(tried)) return format;
    if (tried.recorder.pending) likely ??= format;
  }
  for (const format of likely ? [] : signingFormats(trial)) {
    const guessed = { ...trial, format };
    if (await firstConfirmed(damageGuesses(guessed, compiled(guessed).steps))) return format;
  }
  return likely;
}

function shownResult({ data, json, ...outcome }: Opened): Diagnosis["result"] {
  const isFile = data instanceof Uint8Array;
  return { ...outcome, body: show(isFile ? new Uint8Array(data) : utf8(json)), isFile };
}

/** Tried where no format was named and none is detected, so that there is a fault to show. */
const USUAL_FORMAT = "rsa-json";

export async function diagnose(received: Received, options: DiagnoseOptions): Promise<Diagnosis> {
  const { otherKeys = {}, ...rest } = options;
  if (received.status < 200)
    throw new UserError(`A response with the status ${received.status} has nothing to open.`);
  const given = { ...rest, received };
  const trial = { ...given, format: options.format ?? (await detect(given)) ?? USUAL_FORMAT };
  const format = compiled(trial);
  const tried = await runTrial(trial);
  const { opened, fault, recorder } = tried;
  const chosen = options.format === undefined ? "guessed" : "named";
  const explanation = (fault && (await explain(trial, format, tried, otherKeys, chosen))) ?? null;
  const isUnknown = chosen === "guessed" && explanation?.mistake === "unknown-format";
  // A key that the guessed format cannot use is reported as such, unless it verifies in a format
  // of the sender's own, as a shared secret may.
  if (isUnknown && (fault?.code !== "key_unavailable" || explanation === IN_OWN_FORMAT)) {
    const unknown = { code: "bad_signature", detail: "no known format verifies it" };
    const nothing = { opened: false, verified: false, result: null, stages: [], checked: null };
    return { ...nothing, format: "unknown", fault: unknown, explanation };
  }
  return {
    opened: !fault,
    verified: !fault && format.signs,
    format: format.name,
    result: opened ? shownResult(opened) : null,
    fault: fault ? { code: fault.code, detail: fault.detail } : null,
    unusableKey: fault instanceof KeyFault ? fault : undefined,
    explanation: isUnknown ? null : explanation,
    stages: recorder.stages,
    checked: fault && recorder.pending ? show(recorder.pending) : null,
  };
}
