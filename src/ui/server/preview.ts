import { textOf } from "../../bytes/bytes.ts";
import { isFailure } from "../../http/status.ts";
import type { Route } from "../../policy/route.ts";
import { publicPem } from "../../workbench/keys.ts";
import { writtenSetting } from "../../workbench/lint/concern.ts";
import type { HeaderList, Received } from "../../workbench/messages.ts";
import { notAHeader, parseHeaderLine } from "../../workbench/messages.ts";
import { compileWith } from "../../workbench/policy-file.ts";
import { throwawayLine } from "../../workbench/preview/stand-ins.ts";
import type { Preview, PreviewInput, Simulated } from "../../workbench/preview.ts";
import { localInput, simulate } from "../../workbench/preview.ts";
import { unlistedSecrets } from "../../workbench/project/warnings.ts";
import { assertAllRead, parseRequest, parseResponse } from "../../workbench/saved-message.ts";
import type { Milestone, Stage, Traced } from "../../workbench/trace.ts";
import { actsOn, formatLabel } from "./directions.ts";
import type { Input, Inspection, PreviewForms, TypedRequest, Workspace } from "./inputs.ts";
import { entryStep, fieldsSteps, stageViews, stepView, type TitledStage } from "./stages.ts";

type StageView = ReturnType<typeof stageViews>[number];

const TITLES = {
  request: "The caller sends",
  reportOnly: "Report only: it goes on as it came",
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
    throw notAHeader(line);
  });
}

/** Gives each stage its step or its title, and leaves out those where this route does nothing. */
function titled(trace: readonly Traced[], route: Route): TitledStage[] {
  const { requestFormat, requestFields, requestReshape, rewrite, query, headers } = route;
  const hasSteps = (trace[1] && "step" in trace[1]) || requestFormat.steps.length > 0;
  const readsRequest = hasSteps || route.reportOnly || requestFields || requestReshape;
  const isIdle: Partial<Record<Milestone, boolean>> = {
    request: !readsRequest,
    "origin request": !readsRequest && !rewrite && query.size + headers.request.size === 0,
    reply: trace.some(({ type }) => type === "origin response"),
  };
  return trace.flatMap((traced, index): TitledStage | [] => {
    const { stage } = traced;
    if ("step" in traced) {
      const isSuccess =
        !isFailure(stage.status) && !isFailure(trace[index - 1]?.stage.status ?? 200);
      if (isSuccess && !actsOn("success", traced.step)) return [];
      return { stage, step: stepView(traced.step, traced.type) };
    }
    if ("entry" in traced) return { stage, step: entryStep(traced.entry) };
    if (traced.type === "fields" || traced.type === "requestFields")
      return { stage, step: fieldsSteps(route, traced.type)[0] };
    return isIdle[traced.type] ? [] : { stage, title: TITLES[traced.type] };
  });
}

const asText = (line: string, { headers, body }: Omit<Stage, "name">): string =>
  [line, ...headers.map((header) => header.join(": ")), "", body.text].join("\n");

const NO_KEYS = { format: "", key: "", secret: "", request: "" };

/** The response as `curl -i` would print it, if a public key is all that it takes to open it. */
async function replyToInspect({
  preview,
  route,
  standIns,
}: Simulated): Promise<Inspection | undefined> {
  const { response, stages } = preview;
  const { format } = route;
  const [signer] = standIns.keys.sign ?? [];
  const secret = format.signs && signer && "secret" in signer && standIns.env[signer.secret];
  const key = (secret && (await publicPem(secret))) || "";
  const spec = writtenSetting(route, "format");
  const needsSecret =
    format.steps.some(({ facts }) => facts.purpose === "encryption") || (format.signs && !key);
  const isText = response.body.encoding === "utf-8";
  if (route.openapi || format.steps.length === 0 || needsSecret || !isText) return undefined;
  return {
    ...NO_KEYS,
    response: asText(`HTTP/1.1 ${response.status}`, response),
    format: typeof spec === "string" ? spec : JSON.stringify(spec),
    key,
    request: stages[0]?.target ?? "",
  };
}

/** A request that was sent as it is and refused, so that the inspector can say why. */
function requestToInspect({ preview, sent, originRequest }: Simulated): Inspection | undefined {
  const [request] = preview.stages;
  const hasFailed = preview.reported || (preview.fault && !originRequest);
  const isRefused = hasFailed && sent.caller?.handling?.sealed === false && !sent.caller.opened;
  if (!request?.target || !isRefused) return undefined;
  return { ...NO_KEYS, response: asText(`${request.target} HTTP/1.1`, request) };
}

export async function previewInput(
  { request, answer, throwaways }: Input<"preview">,
  workspace: Workspace,
): Promise<PreviewInput> {
  const { timesOut, status, headers, body, asIs } = answer;
  return {
    ...(await localInput(workspace)),
    throwaways,
    request: `${request.method} ${request.target}`.trim(),
    requestHeaders: parseHeaders(request.headers),
    requestBody: request.body,
    asIs: request.asIs,
    origin: timesOut
      ? { fails: "timeout" }
      : { status: Number(status), headers: parseHeaders(headers), body, asIs },
  };
}

/** The result says what it rests on, since it stays in view while all else scrolls away. */
function withCaveat(stages: StageView[], { samples, throwaways }: Preview): StageView[] {
  const caveats = [
    samples.caller?.sealed && "request sealed for you",
    samples.origin?.sealed && "answer sealed for you",
    throwaways.length > 0 && "throwaway key",
  ];
  const last = stages.at(-1) as StageView;
  return stages.with(-1, { ...last, start: [last.start, ...caveats].filter(Boolean).join(" · ") });
}

/** Of the keys, only a public half reaches the page. */
export async function tryOut(input: Input<"preview">, workspace: Workspace) {
  const policy = compileWith(input.text, workspace);
  const given = await previewInput(input, workspace);
  const simulated = await simulate(policy, given);
  const { preview: result, trace, route } = simulated;
  const { index, name, missed, shares } = result.route;
  return {
    route: { index, name, format: route.openapi ? "openapi" : formatLabel(route, "format") },
    samples: result.samples,
    reportOnly: route.reportOnly,
    throwaways: result.throwaways.map(throwawayLine),
    notes: [
      ...shares.map(
        (side) => `For routes[${side.index}] ${side.name}, this request is ${side.words}.`,
      ),
      ...result.notes,
      ...unlistedSecrets(policy, workspace, given.secrets ?? {}).map(({ message }) => message),
    ],
    missed: missed.map((other) => `routes[${other.index}] has this path too, but ${other.why}.`),
    status: result.response.status,
    fault: result.fault ?? undefined,
    stages: withCaveat(stageViews(titled(trace, route)), result),
    inspections: {
      request: requestToInspect(simulated),
      response: await replyToInspect(simulated),
    },
  };
}

/** A form's length changes with each edit, so it keeps these only where a signature names them. */
const FRAMING = ["content-length", "transfer-encoding"];

function typedParts({ headers, body }: Received): Pick<TypedRequest, "headers" | "body"> {
  const isNamed = (name: string): boolean => headers.some(([, value]) => value.includes(name));
  const kept = headers.filter(([name]) => !FRAMING.includes(name) || isNamed(name));
  return { headers: kept.map((header) => header.join(": ")).join("\n"), body: textOf(body) };
}

/** The form that a pasted request or response fills. */
export async function readMessage({
  message,
}: Input<"readMessage">): Promise<Partial<PreviewForms>> {
  const request = parseRequest(message);
  if (request) {
    const [method = "", target = ""] = request.requestLine.split(/\s+/);
    return { request: { method, target, ...typedParts(request) } };
  }
  const response = parseResponse(message);
  assertAllRead(response);
  return { answer: { timesOut: false, status: `${response.status}`, ...typedParts(response) } };
}
