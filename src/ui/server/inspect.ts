import { formatOf } from "../../client/options.ts";
import { attempt } from "../../fault.ts";
import type { FormatInput } from "../../format/formats.ts";
import { type Diagnosis, diagnose } from "../../workbench/diagnose.ts";
import { type ExactJson, parseExact, prettyJson } from "../../workbench/exact-json.ts";
import { parseSample } from "../../workbench/infer/sample.ts";
import { infer, QUICK } from "../../workbench/infer.ts";
import { keyInBytes, keyInText } from "../../workbench/key-file.ts";
import { parseRequestLine, parseResponse, sentRequest } from "../../workbench/messages.ts";
import { codeFormatNames, compileWith, type PolicyOptions } from "../../workbench/policy-file.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { Input } from "./inputs.ts";
import { allSigned, openingSteps, plain, stageViews } from "./stages.ts";

/** `unknown`: no format was chosen, and none fits. */
type Verdict = "verified" | "opened" | "refused" | "unknown";

/** A name, or the JSON of a format that a route spells out. An empty text means: detect it. */
const formatIn = (typed: string): FormatInput | undefined =>
  (/^[[{]/.test(typed) && attempt(() => JSON.parse(typed))) || typed || undefined;

function keyIn(typed: string): string | undefined {
  // The client library would fetch it.
  if (/^\s*https?:\/\//i.test(typed))
    throw new UserError("The page fetches nothing. Paste the key, not its address.");
  return typed.trim() ? keyInText(typed, { name: "The pasted key" }) : undefined;
}

/** The text of a key file that was chosen in the browser. */
export const keyFile = async ({ name, base64 }: Input<"keyFile">): Promise<string> =>
  keyInBytes(new Uint8Array(Buffer.from(base64, "base64")), { name, path: name });

function requestIn(line: string): Request | undefined {
  if (!line.trim()) return undefined;
  return sentRequest(parseRequestLine(line));
}

function factsOf({ result, format }: Diagnosis): [name: string, value: string][] {
  if (!result) return [];
  const { ok, status, code, message } = result;
  const facts = {
    Format: format,
    Outcome: ok ? "success" : "failure",
    Status: status,
    Code: code,
    Message: message,
  };
  return Object.entries(facts).map(([name, value]) => [name, `${value}`]);
}

/**
 * Opens a pasted response with pasted keys. They are used as text, never fetched, and kept nowhere.
 */
export async function inspect(input: Input<"inspect">, options: PolicyOptions) {
  const format = formatIn(input.format);
  const [key, secret] = [input.key, input.secret].map(keyIn);
  if (!format && !key)
    throw new UserError("Paste the public key too, or choose the response's format.");
  const standIns = codeFormatNames(options).map((name) => [name, []]);
  const formats = {
    ...compileWith(input.text, options).document.formats,
    ...Object.fromEntries(standIns),
  };
  const found = await diagnose(parseResponse(input.response), {
    format,
    formats,
    keys: { verify: key, encrypt: secret, decrypt: secret },
    request: requestIn(input.request),
  });

  const { opened, verified, fault, explanation, result, checked, stages } = found;
  // A key that the guessed format cannot use may be a shared secret of another format.
  const isOtherKey = found.unusableKey?.role === "verify";
  const isUnknown = !format && (explanation?.mistake === "unknown-format" || isOtherKey);
  const steps = isUnknown
    ? []
    : openingSteps(formatOf({ format: format ?? found.format, formats }));
  const good = verified
    ? "The signed bytes are unchanged, and were signed with this key."
    : "This format proves nothing about the sender.";
  const failure: Verdict = isUnknown ? "unknown" : "refused";
  const verdict: Verdict = verified ? "verified" : opened ? "opened" : failure;
  return {
    verdict,
    summary: fault ? `${fault.code}: ${fault.detail}` : good,
    hints: explanation ? [explanation.words] : [],
    facts: factsOf(found),
    data: result ? plain(result.body) : undefined,
    /** The bytes over which a signature did not verify. */
    checked: checked ? allSigned(checked) : undefined,
    stages: stageViews(stages.map((stage, index) => ({ stage, step: steps[index] }))),
  };
}

/** Searches for the format of a pasted message. `format` is JSON text, or null if none is found. */
export async function inferFormat(input: Input<"infer">) {
  const sample = parseSample(input.response, input.request.trim() || undefined);
  const effort = input.effort === "quick" ? QUICK : undefined;
  const { format, choices, notes } = await infer([sample], keyIn(input.key) ?? "", effort);
  const text = format && prettyJson(parseExact(JSON.stringify(format)) as ExactJson, "");
  return { format: text, isBuiltIn: typeof format === "string", choices, notes };
}
