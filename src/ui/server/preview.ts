import type { Route } from "../../policy/route.ts";
import { type HeaderList, parseHeaderLine } from "../../workbench/messages.ts";
import { compileWith } from "../../workbench/policy-file.ts";
import { type Preview, type PreviewInput, simulate } from "../../workbench/preview.ts";
import { configuredOrigin } from "../../workbench/project/variables.ts";
import type { Milestone, Traced } from "../../workbench/trace.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { Input, Inspection, Workspace } from "./inputs.ts";
import { fieldsSteps, stageViews, stepView, type TitledStage } from "./stages.ts";

const TITLES = {
  request: "The caller sends",
  "origin request": "The origin gets",
  "origin response": "The origin answers",
  reply: "The origin answers",
  respond: "The policy answers",
  failure: "waxseal answers instead",
  response: "The caller gets",
};

function parseHeaders(typed: string): HeaderList {
  const lines = typed.split("\n").filter((line) => line.trim());
  return lines.map((line) => {
    const header = parseHeaderLine(line.trim());
    if (header) return header;
    throw new UserError(
      `${JSON.stringify(line)} is not a header. Write one a line, as "Name: value".`,
    );
  });
}

/** Gives each stage its step or its title, and leaves out those where this route does nothing. */
function titled(trace: readonly Traced[], route: Route): TitledStage[] {
  const readsRequest = (trace[1] && "step" in trace[1]) || route.requestFormat.steps.length > 0;
  const isIdle: Partial<Record<Milestone, boolean>> = {
    request: !readsRequest,
    "origin request": !readsRequest && !route.rewrite && route.headers.request.size === 0,
    reply: trace.some(({ type }) => type === "origin response"),
  };
  return trace.flatMap((traced): TitledStage | [] => {
    const { stage } = traced;
    if ("step" in traced) return { stage, step: stepView(traced.step, traced.type) };
    if (traced.type === "fields") return { stage, step: fieldsSteps(route, "fields")[0] };
    return isIdle[traced.type] ? [] : { stage, title: TITLES[traced.type] };
  });
}

/** The response as `curl -i` would print it, if a public key is all that it takes to open it. */
function inspectionOf(
  { response, throwaways, stages }: Preview,
  { format, written }: Route,
): Inspection | undefined {
  const key = throwaways.find(({ role }) => role === "sign")?.publicKey ?? "";
  const spec = written.findLast((settings) => settings.format !== undefined)?.format;
  const needsSecret =
    format.steps.some(({ facts }) => facts.purpose === "encryption") || (format.signs && !key);
  if (format.steps.length === 0 || needsSecret || response.body.encoding !== "utf-8")
    return undefined;
  const head = [
    `HTTP/1.1 ${response.status}`,
    ...response.headers.map(([name, value]) => `${name}: ${value}`),
  ];
  return {
    response: `${head.join("\n")}\n\n${response.body.text}`,
    format: typeof spec === "string" ? spec : JSON.stringify(spec),
    key,
    secret: "",
    request: stages[0]?.target ?? "",
  };
}

/** No secrets are passed, so every key is a throwaway. Only public keys reach the page. */
export const previewInput = (
  { request, answer }: Input<"preview">,
  workspace: Workspace,
): PreviewInput => ({
  codeFormats: workspace.codeFormats,
  defaultOrigin: configuredOrigin(workspace),
  request: `${request.method} ${request.target}`.trim(),
  requestHeaders: parseHeaders(request.headers),
  requestBody: request.body,
  origin: answer.timesOut
    ? { fails: "timeout" }
    : { status: Number(answer.status), headers: parseHeaders(answer.headers), body: answer.body },
});

export async function tryOut(input: Input<"preview">, workspace: Workspace) {
  const policy = compileWith(input.text, workspace);
  const { preview: result, trace, route } = await simulate(policy, previewInput(input, workspace));
  const { index, name, format, missed } = result.route;
  const throwaway =
    result.throwaways.length > 0 ? ["The keys are throwaways, made for this preview."] : [];
  return {
    route: { index, name, format: route.openapi ? "openapi" : format },
    notes: [
      ...missed.map((other) => `routes[${other.index}] has this path too, but ${other.why}.`),
      ...result.notes,
      ...throwaway,
    ],
    fault: result.fault ?? undefined,
    stages: stageViews(titled(trace, route)),
    inspection: route.openapi ? undefined : inspectionOf(result, route),
  };
}
