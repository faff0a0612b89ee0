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
import { type Preview, type Simulated, simulateText } from "../../workbench/preview.ts";
import type { Project } from "../../workbench/project/config.ts";
import { configuredOrigin, readDevVars } from "../../workbench/project/variables.ts";
import { unlistedSecrets } from "../../workbench/project/warnings.ts";
import type { Traced } from "../../workbench/trace.ts";
import { FINDING } from "../../workbench/user-error.ts";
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
  origin?: string;
  save?: boolean;
  name?: string;
}

function showRouting({ route, throwaways, notes }: Preview): void {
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
  for (const { role, why } of throwaways)
    say(`A throwaway key stands in for keys.${role} (${why}).`, "yellow");
  for (const note of notes) say(note, "yellow");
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
  // Where the request has no body, a header that describes one can only mean the origin's.
  const headers =
    originHeader ?? header.filter(([name]) => requestBody === undefined && /^content-/i.test(name));
  const policyFile = file ?? options.policy;
  assertOneFromStdin(policyFile, body, requestBody);
  const text = await readPolicyFile(policyFile);
  const secrets = await readDevVars(options);
  const input = {
    request,
    requestHeaders: options.header,
    requestBody: requestBody === undefined ? undefined : await readBytes(requestBody),
    origin: {
      status,
      headers,
      fails,
      body: body === undefined ? undefined : await readBytes(body),
    },
    defaultOrigin: options.origin ?? configuredOrigin(options) ?? secrets.ORIGIN,
    secrets,
    asIs: options.asIs,
    codeFormats: options.codeFormats,
  };
  const simulated = await simulateText(text, input).catch(locatedIn(policyFile));
  const result = simulated.preview;
  const policy = compileWith(text, input);
  showWarnings(policyFile, unlistedSecrets(policy, options, secrets));
  const casesFile = options.save ? await casesFileOf(policyFile) : undefined;
  const saved =
    casesFile && (await addCase(casesFile, await recordCase(policy, input, options.name)));
  // A failure that was asked for is the expected result.
  if (result.fault && !(fails && result.fault.code.startsWith("origin_")))
    process.exitCode = FINDING;
  if (options.json) return sayJson({ ...result, saved });
  showRouting(result);
  showStages(simulated);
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
    .argument("<request>", 'a method and a path or URL, such as "POST /orders?full=1"')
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
    .option("--save", "add what is shown to the policy's tests, as a case")
    .addOption(new Option("--name <name>", "the name of the saved case").implies({ save: true }))
    .option("--policy <file>", "the policy file", DEFAULT_POLICY_FILE)
    .sharedOptions("config", "env", "code-formats", "json")
    .examples(
      'waxseal preview "POST /var/pay" --body order.json',
      'waxseal preview /orders/7 --status 404 -H "Accept-Language: zh"',
      "waxseal preview /orders/7 --fail timeout",
    )
    .action(run);
}
