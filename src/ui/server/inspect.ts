import { formatOf } from "../../client/options.ts";
import { attempt } from "../../fault.ts";
import type { FormatInput } from "../../format/formats.ts";
import { type Known, settingsFor, tablesFor } from "../../workbench/diagnose/settings.ts";
import { type Diagnosis, diagnose, mayBeOtherFormat } from "../../workbench/diagnose.ts";
import { type ExactJson, parseExact, prettyJson } from "../../workbench/exact-json.ts";
import { parseSample } from "../../workbench/infer/sample.ts";
import { infer, QUICK } from "../../workbench/infer.ts";
import { keyInBytes, keyInText } from "../../workbench/key-file.ts";
import { parseRequestLine, type Received, sentRequest } from "../../workbench/messages.ts";
import { compileWith } from "../../workbench/policy-file.ts";
import { localSecrets } from "../../workbench/project/variables.ts";
import { parseResponse } from "../../workbench/saved-message.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { Input, Workspace } from "./inputs.ts";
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

function factsOf({ result, format }: Diagnosis, { requestLine }: Received): [string, string][] {
  if (!result) return [];
  const { ok, status, code, message } = result;
  const outcome = {
    Outcome: ok ? "success" : "failure",
    Status: status,
    Code: code,
    Message: message,
  };
  const facts = { Format: format, ...(!requestLine && outcome) };
  return Object.entries(facts).map(([name, value]) => [name, `${value}`]);
}

/** The pasted format and keys. The policy and `.dev.vars` give those that are left empty. */
async function settingsOf(input: Input<"inspect">, received: Received, workspace: Workspace) {
  const [key, decryptKey] = [input.key, input.secret].map(keyIn);
  const known: Known = {
    policy: compileWith(input.text, workspace),
    secrets: await localSecrets(workspace),
    format: formatIn(input.format),
    given: key ? { "the pasted key": key } : {},
    decryptKey,
    codeFormats: workspace.codeFormats,
  };
  if (received.requestLine)
    return settingsFor(
      known,
      parseRequestLine(received.requestLine, received.headers),
      "requestFormat",
    );
  const asked = input.request.trim() ? parseRequestLine(input.request) : undefined;
  // A response with a key of its own may be anybody's, so no route says what its format is.
  const settings = settingsFor(known, key ? undefined : asked, "format");
  return {
    ...settings,
    tables: tablesFor(known.policy, asked),
    request: asked && sentRequest(asked),
  };
}

/** Opens a pasted message. Pasted keys are used as text, never fetched, and kept nowhere. */
export async function inspect(input: Input<"inspect">, workspace: Workspace) {
  const received = parseResponse(input.response);
  const { keyNames, route, noKey, ...settings } = await settingsOf(input, received, workspace);
  const { format, formats } = settings;
  if (!format && keyNames.length === 0)
    throw new UserError("Paste the public key too, or choose the response's format.");
  const found = await diagnose(received, settings);
  const { opened, verified, fault, explanation, result, checked, stages } = found;
  const lacksKey = found.unusableKey?.role === "verify";
  if (noKey && lacksKey) throw new UserError(`${noKey} Paste the key.`);

  const canInfer = !input.format && input.key.trim() !== "";
  // A key that the guessed format cannot use may be a shared secret of another format.
  const isUnknown =
    canInfer && (explanation?.mistake === "unknown-format" || (!format && lacksKey));
  const steps =
    found.format === "unknown"
      ? []
      : openingSteps(formatOf({ format: format ?? found.format, formats }));
  const good = verified
    ? `The signed bytes are unchanged, and were signed with ${keyNames.join(" or ")}.`
    : "This format proves nothing about the sender.";
  const failure: Verdict = isUnknown ? "unknown" : "refused";
  const verdict: Verdict = verified ? "verified" : opened ? "opened" : failure;
  return {
    verdict,
    summary: fault ? `${fault.code}: ${fault.detail}` : good,
    hints: [
      ...(explanation ? [explanation.words] : []),
      ...(route ? [`The format is that of ${route}: ${found.format}.`] : []),
    ],
    /** The format was detected by the message's shape, so a search may find the sender's own. */
    mayBeOther: canInfer && !format && mayBeOtherFormat(found),
    refusal: found.refusal,
    facts: factsOf(found, received),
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
