import { InvalidArgumentError } from "commander";
import type { RequestHead } from "../../http/head.ts";
import { type OpenChoices, openSettings } from "../../workbench/diagnose/settings.ts";
import { type Diagnosis, diagnose, mayBeOtherFormat } from "../../workbench/diagnose.ts";
import { readBytes } from "../../workbench/files.ts";
import type { HeaderList, Received } from "../../workbench/messages.ts";
import { fetchResponse, isUrl, parseRequestLine, sentRequest } from "../../workbench/messages.ts";
import { parseResponse } from "../../workbench/saved-message.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
import { collectHeader, type JsonOption, type Program } from "../options.ts";
import { say, sayJson, showBytes, tell } from "../output.ts";

interface OpenOptions extends OpenChoices, JsonOption {
  request?: string;
  method?: string;
  header?: HeaderList;
  requestBody?: string;
  at?: number;
}

/** Numbers up to this are seconds, and reach the year 5138. */
const MAX_SECONDS = 1e11;

function timeInMs(text: string): number {
  if (/^\d{9,14}$/.test(text))
    return Number(text) < MAX_SECONDS ? Number(text) * 1000 : Number(text);
  // A time with no zone would mean something else on each machine.
  if (/^\d{4}-\d\d-\d\d[T ].*(Z|[+-]\d\d:?\d\d)$|GMT$/.test(text) && Date.parse(text))
    return Date.parse(text);
  throw new InvalidArgumentError(
    "It must be a Unix time, or a time with its zone, such as 2026-05-01T12:00:00Z.",
  );
}

function addVar(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError("Write it as NAME=VALUE.");
  return { ...earlier, [name]: value };
}

function show(
  { verified, format, result, fault, explanation, checked }: Diagnosis,
  keyNames: string[],
  { requestLine }: Received,
): void {
  if (result) {
    const how = verified
      ? `Verified as ${format} with ${keyNames.join(" or ")}`
      : `Opened as ${format}, which has no signature`;
    const { status, code, message } = result;
    const outcome = `: status ${status}, code ${code}, ${JSON.stringify(message)}`;
    tell(`${how}${requestLine ? "" : outcome}.`, verified ? "green" : "yellow");
    const { text, encoding } = result.body;
    if (!result.isFile) say(text);
    else if (process.stdout.isTTY) tell("The body is a file. Redirect the output to save it.");
    else process.stdout.write(Buffer.from(text, encoding));
    return;
  }
  tell(`Not verified${format === "unknown" ? "" : ` as ${format}`}: ${fault?.detail}.`, "red");
  if (explanation) tell(explanation.words, "bold");
  if (checked) showBytes("checked", checked, { exact: true, print: tell });
}

async function open(source: string, options: OpenOptions): Promise<void> {
  const { header, requestBody, method = requestBody === undefined ? "GET" : "POST" } = options;
  const isLive = isUrl(source);
  if (isLive ? options.request : options.method || requestBody)
    throw new UserError(
      "--method and --request-body go with a URL, and --request with a saved response.",
    );
  if (source === "-" && process.stdin.isTTY)
    throw new UserError("Name a file or a URL, or pipe a response in.");
  const saved = isLive ? undefined : parseResponse(await readBytes(source));
  const line = isLive ? `${method} ${source}` : (saved?.requestLine ?? options.request);
  const headers = saved?.requestLine ? saved.headers : header;
  const facts = line === undefined ? undefined : parseRequestLine(line, headers);
  const kind = isLive ? "URL" : saved?.requestLine ? "saved request" : "saved response";

  const { keyNames, route, noKey, ...settings } = await openSettings(options, facts, kind);
  const sent = requestBody === undefined ? undefined : await readBytes(requestBody);
  const received = saved ?? (await fetchResponse(facts as RequestHead, sent));
  const request = facts && sentRequest(facts);
  const { unusableKey, ...diagnosis } = await diagnose(received, {
    ...settings,
    request,
    now: options.at,
  });
  if (unusableKey && !diagnosis.explanation) {
    const option = unusableKey.role === "verify" ? "--key" : "--decrypt-key";
    const lacks = unusableKey.role === "verify" && noKey ? ` ${noKey}` : "";
    throw new UserError(`The key for ${option}: ${unusableKey.reason}.${lacks}`);
  }
  if (!diagnosis.opened) process.exitCode = FINDING;
  if (options.json) return sayJson({ ...diagnosis, keys: keyNames, route });
  // A route that verifies needs no word, but a request on the wrong route is a common mistake.
  if (route && saved?.requestLine && !diagnosis.verified) tell(`The request goes to ${route}.`);
  show(diagnosis, keyNames, received);
  if (diagnosis.refusal) tell(diagnosis.refusal, "red");
  if (settings.format === undefined && mayBeOtherFormat(diagnosis))
    tell("That format was detected. If the sender has one of its own, waxseal infer finds it.");
}

export function openCommand(program: Program): void {
  program
    .command("open")
    .description("decode and verify a response or a request, and say why if that fails")
    .argument(
      "[source]",
      "a URL, or a file with a body, the output of curl -i, or a request; - is standard input",
      "-",
    )
    .option(
      "-f, --format <format>",
      "names with commas between, or steps as JSON (default: the route's, or detected)",
    )
    .option(
      "-k, --key <file>",
      "the signer's key or a JWKS, or the URL of one (default: the Worker's JWKS, or .dev.vars)",
      (path, earlier: string[] = []) => [...earlier, path],
    )
    .option("--decrypt-key <file>", "the AES key, or the private key for jwe")
    .option(
      "--request <request>",
      'what a saved response answers, such as "POST https://api.example.com/pay"',
    )
    .option("-X, --method <method>", "the method for a URL")
    .option("-H, --header <header>", "a header of the request", collectHeader)
    .option("--request-body <file>", "the body to send to a URL")
    .option(
      "--var <name=value>",
      "a value for the format's ${vars.NAME} (default: the route's)",
      addVar,
    )
    .option("--at <time>", "judge a signed time by this time, not by now", timeInMs)
    .option(
      "--policy <file>",
      "the policy with the routes and formats (default: policy.jsonc, if it is there)",
    )
    .sharedOptions("config", "env", "code-formats", "json")
    .examples(
      "waxseal open http://127.0.0.1:8787/orders/7",
      "curl -si https://api.example.com/orders/7 | waxseal open --format alipay-v3 --key " +
        "public.pem",
      "waxseal open saved.txt --key public.pem --at 2026-05-01T12:00:00Z",
    )
    .action(open);
}
