import { serve } from "../app/serve.ts";
import type { Simulation } from "../app/simulation.ts";
import type { Bytes } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import { messageContext } from "../format/context.ts";
import type { Leg } from "../format/leg.ts";
import { isBodiless, type RequestFacts } from "../http/request.ts";
import { hasNoContent } from "../http/status.ts";
import { routeKeys } from "../policy/keys.ts";
import { matchRoute } from "../policy/match.ts";
import { planOf } from "../policy/plan.ts";
import { FORMAT_SETTINGS } from "../policy/route.ts";
import { baseUrl } from "../policy/settings.ts";
import { requestState } from "../template/scope.ts";
import { compileWith, type PolicyOptions } from "./policy-file.ts";
import { asSent, type Sample } from "./preview/sender.ts";
import { StandIns, type Throwaway } from "./preview/stand-ins.ts";
import { explainRouting, type Routing } from "./preview/why.ts";
import { parseRequestLine } from "./request-line.ts";
import {
  bytesOf,
  type HeaderList,
  headersOf,
  Recorder,
  type Shown,
  type Stage,
  show,
} from "./snapshot.ts";
import { UserError } from "./user-error.ts";

export interface PreviewInput extends PolicyOptions {
  /** `POST /var/pay?x=1`, or the same with a whole URL. */
  request: string;
  requestHeaders?: HeaderList | undefined;
  requestBody?: string | Bytes | undefined;
  /** What the origin does. Default: 200, as application/json, with no body. */
  origin?: {
    status?: number | undefined;
    headers?: HeaderList | undefined;
    body?: string | Bytes | undefined;
    /** It does not answer. */
    fails?: "timeout" | "unreachable" | undefined;
  };
  /** The variable ORIGIN, for routes that name no origin. Without it they keep the public address. */
  defaultOrigin?: string | undefined;
  /** Secrets by name, such as those of `readDevVars`. A throwaway stands in for each key that is missing. */
  secrets?: Record<string, string> | undefined;
  /** Do not seal a plain sample for a route's requestFormat or originFormat. */
  asIs?: boolean | undefined;
  /** The time, in milliseconds since 1970. Default: the real time. */
  now?: number | undefined;
}

export interface Preview {
  route: Routing;
  /** In order: `request`, its `open …` steps, `origin request`, `origin response`, `reply`, `fields`, each step. */
  stages: Stage[];
  /** What the caller gets. */
  response: { status: number; headers: HeaderList; body: Shown };
  /** A failure of waxseal's own, with the detail that the Worker would log. */
  fault: { code: string; detail: string } | null;
  throwaways: Throwaway[];
  notes: string[];
}

const MAX_NAMES = 20;
const LEFT_OUT = {
  envelope:
    'The envelope leaves out members that its template does not name ("rest": "body" keeps them)',
  spread: "The spread leaves out members of the body, since the template has its own",
};

function sampleOf(
  status: number,
  list: HeaderList | undefined,
  content: string | Bytes | undefined,
): Sample {
  const [headers, body] = [headersOf(list), bytesOf(content)];
  if (body.length > 0 && !headers.has("content-type"))
    headers.set("content-type", "application/json");
  if (headers.get("content-type") === "") headers.delete("content-type");
  return { status, headers, body };
}

/** Runs one request through the Worker's own code, with a scripted origin. An invalid policy throws a `PolicyError`. */
export async function preview(policyText: string, input: PreviewInput): Promise<Preview> {
  const { status = 200, fails, ...answer } = input.origin ?? {};
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw new UserError("A status is from 200 to 599.");
  const policy = compileWith(policyText, input);
  const facts = parseRequestLine(input.request, input.requestHeaders);
  const { method, url } = facts;
  const match = matchRoute(policy, facts);
  const { route } = match;
  const standIns = new StandIns(route, policy.keyring, input.secrets);
  const { env, throwaways } = standIns;
  await standIns.fill();

  const recorder = new Recorder();
  const notes = [...new Set(FORMAT_SETTINGS.flatMap((setting) => route[setting].steps))]
    .filter(({ name }) => input.codeFormats?.includes(name))
    .map(
      ({ name }) => `${name} is written in the Worker's code, so here it leaves the body as it is.`,
    );
  const requestId = facts.headers.get("x-request-id") ?? crypto.randomUUID();
  const record = (name: string, { status, headers, body }: Sample, target?: string): void =>
    void recorder.stages.push({ name, target, status, headers: [...headers], body: show(body) });

  const clock = input.now === undefined ? undefined : () => input.now as number;
  const plan = planOf(route);

  async function sent(sample: Sample, leg: Leg, request: RequestFacts): Promise<Sample> {
    const { format, peer } = leg;
    const opensAnything = format.steps.length === 0 || (peer === "origin" && format.passesFiles);
    if (input.asIs || opensAnything || match.isPreflight || match.refusal) return sample;
    const keys = {
      receiver: await routeKeys(leg, standIns.keys, policy.keyring, env),
      sender: () => standIns.senderKeys(leg),
    };
    const state = requestState({ id: requestId, params: match.params, vars: route.vars });
    const result = await asSent(sample, leg, keys, messageContext({ peer, request, state, clock }));
    const what = peer === "caller" ? "request" : "origin's answer";
    if (result.sealedBecause)
      notes.push(
        `The ${what} was taken as plain and sealed for you, since it does not open: ${result.sealedBecause}.`,
      );
    return result.sample;
  }

  let answered: Sample | undefined;
  async function send(target: string | Request, init: RequestInit): Promise<Response> {
    const request = new Request(target, init);
    const { headers } = request;
    const body = new Uint8Array(await request.arrayBuffer());
    record("origin request", { status: 200, headers, body }, `${request.method} ${request.url}`);
    if (fails === "timeout")
      throw new Fault("origin_timeout", `no answer within timeoutMs, ${route.timeoutMs}`);
    if (fails) throw new Error("connection refused");
    const plain = sampleOf(
      status,
      answer.headers,
      hasNoContent(status) || status === 304 ? "" : answer.body,
    );
    const asked = { method: request.method, url: new URL(request.url), headers };
    answered = status >= 300 && status < 400 ? plain : await sent(plain, plan.openResponse, asked);
    if (route.originFormat.steps.length > 0) record("origin response", answered);
    return new Response(answered.body.length > 0 ? answered.body : null, answered);
  }

  const plain = sampleOf(200, input.requestHeaders, input.requestBody);
  const { headers, body, url: sealedUrl = url } = await sent(plain, plan.openRequest, facts);
  if (isBodiless(method) && plain.body.length > 0)
    throw new UserError(`A ${method} request cannot have a body.`);
  const request = new Request(sealedUrl, {
    method,
    headers,
    body: isBodiless(method) || body.length === 0 ? null : body,
  });
  record("request", { status: 200, headers, body }, `${method} ${sealedUrl}`);

  const origin = route.origin ?? baseUrl(input.defaultOrigin ?? "");
  const base = origin instanceof URL ? origin : undefined;
  let fault: Preview["fault"] = null;
  const simulation: Simulation = {
    destination: { base, send },
    keys: standIns.keys,
    clock,
    trace: recorder,
    onLeftOut(names, by) {
      const list = names
        .slice(0, MAX_NAMES)
        .map((name) => JSON.stringify(name))
        .join(", ");
      notes.push(`${LEFT_OUT[by]}: ${list}.`);
    },
    onEnd(ending) {
      if (ending.fault) fault = { code: ending.fault.code, detail: ending.fault.detail };
    },
  };
  const arrived = { method, url: sealedUrl, headers: request.headers };
  const arrival = { request, facts: arrived, requestId, startedAt: Date.now(), env, simulation };
  const response = await serve(arrival, policy);
  const bytes = await response.arrayBuffer().catch(() => {
    notes.push("The fault lies past the first 1 MiB, so the caller's response would be cut off.");
    return new ArrayBuffer(0);
  });

  // The Worker reads a body only when a step needs it, so it had not read the reply when that stage was shown.
  const reply = recorder.stages.find(({ name, partial }) => name === "reply" && partial);
  if (reply && answered) Object.assign(reply, { body: show(answered.body), partial: undefined });
  return {
    route: explainRouting(policy, facts, match),
    stages: recorder.stages,
    response: {
      status: response.status,
      headers: [...response.headers],
      body: show(new Uint8Array(bytes)),
    },
    fault,
    throwaways,
    notes,
  };
}
