import { Option } from "commander";
import { reasonOf } from "../../http/status.ts";
import { addCase, casesFileOf } from "../../workbench/cases/file.ts";
import { recordCase } from "../../workbench/cases/record.ts";
import { readBytes } from "../../workbench/files.ts";
import type { HeaderList } from "../../workbench/messages.ts";
import type { PolicyOptions } from "../../workbench/policy-file.ts";
import {
  compileWith,
  DEFAULT_POLICY_FILE,
  locatedIn,
  readPolicyFile,
} from "../../workbench/policy-file.ts";
import { throwawayLine } from "../../workbench/preview/stand-ins.ts";
import { localInput, type Preview, type Simulated, simulateText } from "../../workbench/preview.ts";
import type { Project } from "../../workbench/project/config.ts";
import { unlistedSecrets } from "../../workbench/project/warnings.ts";
import { parseRequest } from "../../workbench/saved-message.ts";
import type { Traced } from "../../workbench/trace.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
import { counted } from "../../workbench/words.ts";
import type { JsonOption, Program } from "../options.ts";
import { assertOneFromStdin, collectHeader, originUrl, wholeNumber } from "../options.ts";
import { say, sayJson, showBytes, showWarnings, tell } from "../output.ts";

interface PreviewOptions extends PolicyOptions, Project, JsonOption {
  policy: string;
  body?: string;
  status?: number;
  header?: HeaderList;
  originHeader?: HeaderList;
  requestBody?: string;
  fail?: "timeout" | "unreachable";
  asIs?: boolean;
  seal?: boolean;
  throwaways: boolean;
  origin?: string;
  save?: boolean;
  name?: string;
}

function showRouting({ route }: Preview): void {
  say(
    `${route.index === null ? "defaults" : `routes[${route.index}] ${route.name}`}: ${route.why}.`,
    "bold",
  );
  for (const { index, name, why } of route.missed)
    say(`  not routes[${index}] ${name}: ${why}`, "dim");
  for (const [name, value] of Object.entries(route.params))
    say(`  params.${name}: ${JSON.stringify(value)}`);
  for (const setting of ["requestFormat", "originRequestFormat", "originFormat", "format"] as const)
    if (setting === "format" || route[setting] !== "raw") say(`  ${setting}: ${route[setting]}`);
}

/** What the result rests on, each with the flag that changes it. */
function remarksOn({ samples, throwaways, notes }: Preview, { asIs, seal }: PreviewOptions) {
  const handlings = Object.values(samples).flatMap((handling) => {
    if (!handling) return [];
    const { sealed, part, words } = handling;
    if (sealed) return seal ? words : `${words} --as-is sends it as it is.`;
    return asIs || seal || !part ? words : `${words} --seal takes it as plain.`;
  });
  const keys = throwaways.map((each) => `${throwawayLine(each)} --no-throwaways does without.`);
  return [...handlings, ...keys, ...notes];
}

/** The request: a line with the options beside it, or a whole one, in the argument or in a file. */
async function requestOf(argument: string, { header = [], requestBody }: PreviewOptions) {
  const body = requestBody === undefined ? undefined : await readBytes(requestBody);
  const file = argument === "-" ? argument : /^@(.+)/s.exec(argument)?.[1];
  if (!file && !argument.trim().includes("\n"))
    return { request: argument, requestHeaders: header, requestBody: body };
  const whole = parseRequest(file ? await readBytes(file) : argument);
  if (!whole)
    throw new UserError(`${file ?? "The request"} does not start with a line like "POST /orders".`);
  const replaced = header.map(([name]) => name.toLowerCase());
  return {
    request: whole.requestLine,
    requestHeaders: [...whole.headers.filter(([name]) => !replaced.includes(name)), ...header],
    requestBody: body ?? whole.body,
  };
}

/** The stages with which the way back can start. */
const ANSWERS: Traced["type"][] = ["origin response", "reply", "respond", "failure", "response"];

function showStages({ trace, preview: { fault } }: Simulated): void {
  const answerStarts = trace.findIndex(({ type }) => ANSWERS.includes(type));
  for (const [index, { type, stage }] of trace.entries()) {
    const { name, target, status, headers, body, partial, signed } = stage;
    // A step shows only the headers that it changed.
    const isStep = !target && index !== answerStarts && type !== "response" && type !== "failure";
    const earlier = new Set(isStep ? trace[index - 1]?.stage.headers.map(String) : []);
    const line = target ?? (index < answerStarts ? "" : `${status} ${reasonOf(status)}`);
    say(`\n${name}${line && `: ${line}`}`, "bold");
    for (const header of headers) if (!earlier.has(String(header))) say(`  ${header.join(": ")}`);
    if (signed) showBytes("signed", signed, { exact: true });
    if (body.size > 0 || index >= answerStarts)
      showBytes(partial ? "start of the body" : "body", body);
  }
  if (fault)
    say(`\nwaxseal itself failed this request, with ${fault.code}: ${fault.detail}`, "red");
}

async function run(
  request: string,
  file: string | undefined,
  options: PreviewOptions,
): Promise<void> {
  const { body, requestBody, status, fail: fails, header = [], originHeader } = options;
  const policyFile = file ?? options.policy;
  assertOneFromStdin(policyFile, body, requestBody, request.replace(/^@/, ""));
  const text = await readPolicyFile(policyFile);
  const [local, asked] = [await localInput(options), await requestOf(request, options)];
  // Where the request has no body, a header that describes one can only mean the origin's.
  const headers =
    originHeader ?? header.filter(([name]) => !asked.requestBody && /^content-/i.test(name));
  const asIs = options.seal ? false : options.asIs;
  const input = {
    ...local,
    ...asked,
    origin: {
      status,
      headers,
      fails,
      asIs,
      body: body === undefined ? undefined : await readBytes(body),
    },
    defaultOrigin: options.origin ?? local.defaultOrigin,
    asIs,
    throwaways: options.throwaways,
  };
  const simulated = await simulateText(text, input).catch(locatedIn(policyFile));
  const result = simulated.preview;
  const policy = compileWith(text, input);
  showWarnings(policyFile, unlistedSecrets(policy, options, local.secrets));
  const casesFile = options.save ? await casesFileOf(policyFile) : undefined;
  const saved =
    casesFile && (await addCase(casesFile, await recordCase(policy, input, options.name)));
  // A failure that was asked for is the expected result.
  if (result.fault && !(fails && result.fault.code.startsWith("origin_")))
    process.exitCode = FINDING;
  const notes = remarksOn(result, options);
  if (options.json) return sayJson({ ...result, notes, saved });
  showRouting(result);
  showStages(simulated);
  if (notes.length > 0) say(`\n${notes.join("\n")}`, "yellow");
  if (!saved) return;
  if (saved.added)
    tell(`\nAdded to ${saved.file}, which has ${counted(saved.cases, "case")}.`, "green");
  else tell(`\nNot added: ${saved.file} has this case already, at line ${saved.line}.`, "yellow");
}

export function previewCommand(program: Program): void {
  program
    .command("preview")
    .description(
      "show which route a request gets and the message after each step, with no Worker or network",
    )
    .argument(
      "<request>",
      'a method and a path or URL, such as "POST /orders?full=1"; or @FILE, or -, with a whole request',
    )
    .argument("[file]", "the policy file, as with --policy")
    .option("--origin <url>", "the origin's address (default: the variable ORIGIN)", originUrl)
    .option("--body <file>", "the origin's body; - is standard input")
    .option("--status <number>", "the origin's status (default: 200)", wholeNumber(200, 599))
    .option(
      "--origin-header <header>",
      "a header of the origin's (default: Content-Type: application/json)",
      collectHeader,
    )
    .choiceOption("--fail <how>", "let the origin fail", ["timeout", "unreachable"])
    .option("-H, --header <header>", "a header of the request", collectHeader)
    .option("--request-body <file>", "the request's body")
    .option("--as-is", "do not seal a plain sample for the route's requestFormat or originFormat")
    .exclusiveOption("--seal", "seal a sample although it has a part of a signature", ["asIs"])
    .option("--no-throwaways", "let no throwaway stand in for a key that is missing")
    .option("--save", "add what is shown to the policy's tests, as a case")
    .addOption(new Option("--name <name>", "the name of the saved case").implies({ save: true }))
    .option("--policy <file>", "the policy file", DEFAULT_POLICY_FILE)
    .sharedOptions("config", "env", "code-formats", "json")
    .examples(
      'waxseal preview "POST /var/pay" --body order.json',
      'waxseal preview /orders/7 --status 404 -H "Accept-Language: zh"',
      "waxseal preview /orders/7 --fail timeout",
      "waxseal preview @webhook.txt",
    )
    .action(run);
}
