// Opens a message as the client library does, finding its format if none is named. If it does not
// open, the usual mistakes are tried to say why. Most explanations are guesses, such as another key
// or a repaired body, and one counts only if the message then opens.

import { textOf, utf8 } from "../bytes/bytes.ts";
import type { Opened } from "../client/open.ts";
import { clientKeys, formatOf } from "../client/options.ts";
import { SIGNATURES, type SignatureName } from "../crypto/signatures.ts";
import { attempt, ignoring, KeyFault, messageOf } from "../fault.ts";
import { BUILT_IN } from "../format/built-in.ts";
import { changesBody, signs } from "../format/facts.ts";
import type { Format } from "../format/format.ts";
import type { FormatInput } from "../format/formats.ts";
import { keyThatSigned } from "../format/signature.ts";
import type { Policy } from "../policy/compile.ts";
import { unsetVar } from "../template/read-text.ts";
import { damageGuesses, encodeAs, LEGACY_CHARSETS } from "./diagnose/damage.ts";
import type { Explanation, Guess, OtherKeys, Trial, TrialResult } from "./diagnose/trial.ts";
import { firstConfirmed, passed, runTrial, specOf } from "./diagnose/trial.ts";
import { parseExact } from "./exact-json.ts";
import { signingFormatsIn } from "./infer/confirm.ts";
import { isSigner } from "./infer/matchers.ts";
import { infer, QUICK } from "./infer.ts";
import { type Received, type Shown, show } from "./messages.ts";
import { simulate } from "./preview.ts";
import type { Stage } from "./trace.ts";
import { UserError } from "./user-error.ts";

export interface DiagnoseOptions extends Omit<Trial, "received" | "format"> {
  /** Default: whichever signing format verifies it, of `formats` and the built-in ones. */
  format?: FormatInput | undefined;
  /** Tried only to explain a failure. */
  otherKeys?: OtherKeys | undefined;
  /** The Worker that a saved request is meant for. */
  worker?: { policy: Policy; secrets: Record<string, string> } | undefined;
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
  /** Why the Worker would refuse a request that opens, such as for its method or its key's id. */
  refusal?: string | undefined;
}

function compiled(trial: Pick<Trial, "format" | "formats">): Format {
  try {
    return formatOf(trial);
  } catch (error) {
    throw new UserError(messageOf(error));
  }
}

/** Tried where no format was named and none is detected, so that there is a fault to show. */
const USUAL_FORMAT = "rsa-json";

/** How a message's format was chosen. One that `fits` is treated as if it had been named. */
type Choice = "named" | "fits" | "guessed";

/**
 * Whether a message that does not verify has the shape of this format all the same. Many formats
 * have a member "sign", so for those the other steps must open too.
 */
async function fits(trial: Trial, { recorder }: TrialResult): Promise<boolean> {
  const { steps } = compiled(trial);
  const output = steps.at(-1 - recorder.stages.length)?.facts.output;
  if (output?.kind !== "members") return recorder.pending !== undefined;
  if (recorder.pending) {
    const others = steps.filter((step) => !signs(step));
    const unsigned = await runTrial({ ...trial, format: specOf(others) });
    return unsigned.recorder.stages.length === others.length;
  }
  // One changed character can break the JSON, which then only has the members' names to show.
  const { text, encoding } = recorder.stages.at(-1)?.body ?? show(trial.received.body);
  const json = Buffer.from(text, encoding);
  const isBroken = encoding === "base64" || parseExact(text) === undefined;
  return isBroken && output.members.members.every(({ name }) => json.includes(`"${name}"`));
}

/** The signing format that verifies the message, or else the one that is most likely its own. */
async function detect(trial: Omit<Trial, "format">): Promise<[FormatInput, Choice]> {
  let [fitting, likely]: (string | undefined)[] = [];
  // This refuses invalid `formats` before any of them is tried.
  compiled({ ...trial, format: "raw" });
  for (const format of signingFormats(trial)) {
    const tried = await runTrial({ ...trial, format });
    const isVerified = tried.recorder.stages.some(({ signed }) => signed);
    if (passed(tried) || (tried.missingTable && isVerified)) return [format, "fits"];
    if (!fitting && (await fits({ ...trial, format }, tried))) fitting = format;
    if (tried.recorder.pending) likely ??= format;
  }
  if (fitting) return [fitting, "fits"];
  for (const format of likely ? [] : signingFormats(trial)) {
    const guessed = { ...trial, format };
    const damage = await firstConfirmed(damageGuesses(guessed, compiled(guessed).steps));
    if (damage) return [format, "fits"];
  }
  return [likely ?? USUAL_FORMAT, "guessed"];
}

function shownResult({ data, json, ...outcome }: Opened): Diagnosis["result"] {
  const isFile = data instanceof Uint8Array;
  return { ...outcome, body: show(isFile ? new Uint8Array(data) : utf8(json)), isFile };
}

async function refusalOf(
  { requestLine: request = "", headers, body, compressed = body }: Received,
  { policy, secrets }: NonNullable<DiagnoseOptions["worker"]>,
  now: number | undefined,
): Promise<string | undefined> {
  const input = { request, requestHeaders: headers, requestBody: compressed, asIs: true };
  const run = await simulate(policy, { ...input, secrets, now }).catch(ignoring(UserError));
  if (!run?.preview.fault || run.originRequest) return undefined;
  const { code, detail } = run.preview.fault;
  return `The Worker would refuse it, with ${run.reply.status} ${code}: ${detail}.`;
}

export async function diagnose(received: Received, options: DiagnoseOptions): Promise<Diagnosis> {
  const { otherKeys = {}, worker, ...rest } = options;
  if (received.status < 200)
    throw new UserError(`A response with the status ${received.status} has nothing to open.`);
  const given = { ...rest, received };
  const [spec, chosen]: [FormatInput, Choice] =
    options.format === undefined ? await detect(given) : [options.format, "named"];
  const trial = { ...given, format: spec };
  const format = compiled(trial);
  const tried = await runTrial(trial);
  const { opened, fault, recorder, missingTable } = tried;
  if (missingTable !== undefined) {
    throw new UserError(
      `${format.name} needs the table "${missingTable}". It comes from the policy: from the ` +
        "defaults, or from a route if you name a request that has that route.",
    );
  }
  const explanation = (fault && (await explain(trial, format, tried, otherKeys, chosen))) ?? null;
  const isUnknown = chosen !== "named" && explanation?.mistake === "unknown-format";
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
    refusal: opened && worker ? await refusalOf(received, worker, options.now) : undefined,
  };
}

/** A format that only looks like the sender's fails in the same way as a changed message. */
export const mayBeOtherFormat = ({ checked, explanation }: Diagnosis): boolean =>
  checked !== null && (explanation?.mistake ?? "changed-content") === "changed-content";

/** The formats that sign: the user's own before the built-in ones, and longer before shorter. */
function signingFormats({ formats, vars }: Pick<Trial, "formats" | "vars">): string[] {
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
  const { compressed, ...received } = trial.received;
  if (compressed && received.requestLine) {
    const words = "It was signed before it was compressed. It must sign the bytes that it sends.";
    yield { mistake: "compressed", words, trial: { ...trial, received } };
  }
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
    if (!(await keyThatSigned(SIGNATURES[algorithm], keys, [signature], () => bytes))) continue;
    const words =
      `The sender signed the text in the charset ${charset}, but sent it as UTF-8. ` +
      "It must sign the bytes that it sends.";
    return { mistake: "another-charset", words };
  }
  if (SIGNATURES[algorithm].keyType !== "RSA") return undefined;
  return keys.some((key) => isSigner(key, signature, algorithm)) ? CHANGED_CONTENT : ANOTHER_KEY;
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

async function explain(
  trial: Trial,
  format: Format,
  failed: TrialResult,
  otherKeys: OtherKeys,
  chosen: Choice,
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
  if (chosen !== "guessed" || !blamesMessage) return found;
  // The format was only a guess, so the message and the key may well be right.
  const hint = found === CHANGED_CONTENT ? "The key is right. " : "";
  return { mistake: "unknown-format", words: hint + NOT_RECOGNIZED };
}
