import type { Bytes } from "../bytes/bytes.ts";
import { asFault, Fault } from "../fault.ts";
import { messageContext } from "../format/message.ts";
import { arrivalOf, Exchange, type Host } from "../gateway/exchange.ts";
import { fetchReply } from "../gateway/origin/fetch.ts";
import { serve } from "../gateway/serve.ts";
import { headOf, isBodiless, type RequestHead } from "../http/head.ts";
import { hasNoContent } from "../http/status.ts";
import type { Policy } from "../policy/compile.ts";
import { matchRoute } from "../policy/match.ts";
import { planOf } from "../policy/plan.ts";
import type { Route } from "../policy/route.ts";
import { baseUrl, FORMAT_SETTINGS, formatIn } from "../policy/settings.ts";
import { type RequestState, Stamp } from "../template/scope.ts";
import { hexKeysOf } from "./lint/keys.ts";
import type { HeaderList, Shown } from "./messages.ts";
import { parseRequestLine, sentRequest, show } from "./messages.ts";
import { isReserved } from "./patterns.ts";
import { codeFormatNames, compileWith, type PolicyOptions } from "./policy-file.ts";
import { type Sample, sampleOf } from "./preview/sample.ts";
import { asSent, givenFor, type Handling, realNeedsOf, type Sent } from "./preview/sender.ts";
import { type KeyChoices, StandIns, type Throwaway } from "./preview/stand-ins.ts";
import { explainRouting, type Routing } from "./preview/why.ts";
import type { Project } from "./project/config.ts";
import { configuredOrigin, localSecrets, readDevVars } from "./project/variables.ts";
import { type Milestone, Recorder, type Stage, type Traced } from "./trace.ts";
import { UserError } from "./user-error.ts";

export type Sender = "caller" | "origin";

export interface PreviewInput extends PolicyOptions, KeyChoices {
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
    /** As `asIs` below, for the route's originFormat. */
    asIs?: boolean | undefined;
  };
  /**
   * The variable ORIGIN, for routes that name no origin. Without it they keep the public address.
   */
  defaultOrigin?: string | undefined;
  /**
   * For the route's requestFormat. True: do not seal the request. False: seal it unless it opens.
   * Unset: seal it only if it has no part of a signature.
   */
  asIs?: boolean | undefined;
  /** The time, in milliseconds since 1970. Default: the real time. */
  now?: number | undefined;
  /** The id of a request that has no X-Request-Id. Default: a random one. */
  requestId?: string | undefined;
  /** Use a throwaway for every key, and sign the request with the one that has the id `signer`. */
  onlyThrowaways?: { signer: string | undefined } | undefined;
}

export interface Preview {
  route: Routing;
  /**
   * In order: `request`, its `open …` steps, `reportOnly`, `requestFields`, each entry of
   * `requestReshape`, `origin request`, `origin response`, `reply`, `fields`, each entry of
   * `reshape`, each step.
   */
  stages: Stage[];
  /** What the caller gets. */
  response: { status: number; headers: HeaderList; body: Shown };
  /** A failure of waxseal's own, with the detail that the Worker would log. */
  fault: { code: string; detail: string } | null;
  /** The same for one that only `reportOnly` spares the request. */
  reported: { code: string; detail: string } | null;
  /** Whether the request and the origin's answer were sealed for the user. */
  samples: Record<Sender, Handling | undefined>;
  throwaways: Throwaway[];
  notes: string[];
}

/** A preview, and what it takes to open its messages. */
export interface Simulated {
  preview: Preview;
  /** Its stages and then its response, each with what made it. */
  trace: Traced[];
  route: Route;
  standIns: StandIns;
  state: RequestState;
  now(): number;
  /** The request as it arrived. */
  request: RequestHead;
  originRequest: (RequestHead & { body: Bytes }) | undefined;
  reply: Sample;
  /** Each sample that a format applies to, by who sent it. */
  sent: Partial<Record<Sender, Sent>>;
}

const MAX_NAMES = 20;
const LEFT_OUT = {
  envelope:
    'The envelope leaves out members that its template does not name ("rest": "body" keeps them)',
  spread: "The spread leaves out members of the body, since the template has its own",
};

/** What the user should know about this route, whatever becomes of the request. */
function notesOn(route: Route, input: PreviewInput, { lacking }: StandIns): string[] {
  const { status, fails, body, headers } = input.origin ?? {};
  const inCode = FORMAT_SETTINGS.flatMap((setting) => formatIn(route, setting).steps)
    .filter(({ name }) => codeFormatNames(input).includes(name))
    .map(
      ({ name }) =>
        `${name} is written in the Worker's code, so here it leaves the body as it is, and refuses nothing.`,
    );
  const notes = new Set([
    ...inCode,
    ...hexKeysOf([route], input.secrets ?? {}).map(({ message }) => `Warning: ${message}`),
    ...[...lacking].map(
      (why) => `Only the real key can judge this sample (${why}). Put it in .dev.vars.`,
    ),
  ]);
  if (route.once) notes.add('A preview makes no claim, so "once" refuses no copy here.');
  if (route.respond && (status ?? fails ?? body ?? headers?.[0]))
    notes.add('This route has "respond", so the origin\'s answer is not used.');
  return [...notes];
}

/** Runs one request through the Worker's own code, with a scripted origin. */
export async function simulate(
  policy: Policy,
  input: PreviewInput,
  chosenKeys?: StandIns,
): Promise<Simulated> {
  const { status = 200, fails, asIs, ...answer } = input.origin ?? {};
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw new UserError("A status is from 200 to 599.");
  const facts = parseRequestLine(input.request, input.requestHeaders);
  const { method, url } = facts;
  // A test asks only what the policy says of a path.
  if (isReserved(method, url.pathname) && !input.onlyThrowaways)
    throw new UserError(`The Worker answers ${url.pathname} itself, so no route applies.`);
  const match = matchRoute(policy, facts);
  const { route } = match;
  const { legs } = planOf(route);

  const typed = { ...sampleOf(200, input.requestHeaders, input.requestBody), url };
  if (isBodiless(method) && typed.body.length > 0)
    throw new UserError(`A ${method} request cannot have a body.`);
  const answerBody = hasNoContent(status) || status === 304 ? "" : answer.body;
  // `reportOnly` demands no seal, and the origin would get it. A test could not expect its bytes.
  const isUnsealed =
    route.reportOnly && (input.asIs !== false || input.onlyThrowaways !== undefined);
  const given = {
    caller: await givenFor(legs.requestFormat, typed, isUnsealed || input.asIs),
    origin: await givenFor(legs.originFormat, sampleOf(status, answer.headers, answerBody), asIs),
  };

  const standIns = chosenKeys ?? new StandIns(route, policy.keyring, input);
  const { env, throwaways } = standIns;
  if (input.onlyThrowaways) await standIns.replaceAll(input.onlyThrowaways.signer);
  else await standIns.fill(Object.values(given).flatMap(realNeedsOf));

  const recorder = new Recorder();
  const notes = notesOn(route, input, standIns);
  const requestId = facts.headers.get("x-request-id") ?? input.requestId ?? crypto.randomUUID();
  const record = (name: Milestone, { status, headers, body }: Sample, target?: string): void =>
    void recorder.trace.push({
      type: name,
      stage: { name, target, status, headers: [...headers], body: show(body) },
    });

  const now = (): number => input.now ?? Date.now();
  const sent: Simulated["sent"] = {};
  const { vars, tables } = route;
  let state: RequestState = { id: requestId, params: match.params, vars, tables };

  async function sentBy(peer: Sender, request: RequestHead): Promise<Sample> {
    if (match.isPreflight || match.refusal) return given[peer].sample;
    const { charset } = route;
    const context = messageContext({ peer, request, state, charset, stamp: new Stamp(now) });
    sent[peer] = await asSent(given[peer], standIns, context);
    return sent[peer].sample;
  }

  let originRequest: Simulated["originRequest"];
  let answered: Sample | undefined;
  async function send(target: string | Request, init: RequestInit): Promise<Response> {
    const request = new Request(target, init);
    const { headers } = request;
    const body = new Uint8Array(await request.arrayBuffer());
    const asked = headOf(request);
    originRequest = { ...asked, body };
    record("origin request", { status: 200, headers, body }, `${request.method} ${request.url}`);
    if (fails === "timeout")
      throw new Fault("origin_timeout", `no answer within timeoutMs, ${route.timeoutMs}`);
    if (fails) throw new Error("connection refused");
    answered = status >= 300 && status < 400 ? given.origin.sample : await sentBy("origin", asked);
    if (route.originFormat.steps.length > 0) record("origin response", answered);
    return new Response(answered.body.length > 0 ? answered.body : null, answered);
  }

  const { headers, body, url: sealedUrl = url } = await sentBy("caller", facts);
  const sentUrl = sealedUrl.href === url.href ? facts.sentUrl : undefined;
  const request = sentRequest(
    { method, url: sealedUrl, headers, sentUrl },
    isBodiless(method) || body.length === 0 ? null : body,
  );
  record("request", { status: 200, headers, body }, `${method} ${sealedUrl}`);

  const { keys } = standIns;
  const origin = route.origin ?? baseUrl(input.defaultOrigin ?? "");
  if (input.defaultOrigin) env.ORIGIN = input.defaultOrigin;
  let fault: Preview["fault"] = null;
  let reported: Preview["reported"] = null;
  const host: Host = {
    env,
    now,
    keysOf: () => keys,
    // A preview has no Durable Object, and must not use up a real request's claim.
    claim: async () => {},
    baseUrlOf: () => (origin instanceof URL ? origin : undefined),
    send: (outgoing, exchange) => fetchReply({ send }, outgoing, exchange),
    failureOf: async (error) => asFault(error),
    observer: recorder.observer,
    onLeftOut({ names, by }) {
      const list = names.slice(0, MAX_NAMES).map((name) => JSON.stringify(name));
      notes.push(`${LEFT_OUT[by]}: ${list.join(", ")}.`);
    },
    onWouldRefuse({ status, code, detail }) {
      reported ??= { code, detail };
      notes.push(`Without reportOnly, the request would get ${status} ${code}: ${detail}.`);
    },
    onEnd(ending) {
      if (ending.fault) fault = { code: ending.fault.code, detail: ending.fault.detail };
    },
  };
  const exchange = new Exchange(arrivalOf(request, requestId), policy, host);
  state = exchange.state;
  const keysBefore = throwaways.length;
  const response = await serve(exchange);
  // Sealing the origin's answer took a throwaway, but the Worker had loaded the real key by then.
  if (throwaways.length > keysBefore && !chosenKeys) {
    await response.body?.cancel();
    return simulate(policy, input, standIns);
  }
  const bytes = await response.arrayBuffer().catch(() => {
    notes.push("The fault lies past the first 1 MiB, so the caller's response would be cut off.");
    return new ArrayBuffer(0);
  });

  // The Worker reads a body only when a step needs it, so it had not read the reply when that stage
  // was shown.
  const unread = recorder.trace.find(({ type }) => type === "reply")?.stage;
  if (unread?.partial && answered)
    Object.assign(unread, { body: show(answered.body), partial: undefined });
  const reply = { status: response.status, headers: response.headers, body: new Uint8Array(bytes) };
  const preview = {
    route: explainRouting(policy, facts, match),
    stages: recorder.stages,
    response: { status: reply.status, headers: [...reply.headers], body: show(reply.body) },
    fault,
    reported,
    samples: { caller: sent.caller?.handling, origin: sent.origin?.handling },
    throwaways,
    notes,
  };
  const trace: Traced[] = [
    ...recorder.trace,
    { type: "response", stage: { name: "response", ...preview.response } },
  ];
  return {
    preview,
    trace,
    route,
    standIns,
    state,
    now,
    request: exchange.arrival.head,
    originRequest,
    reply,
    sent,
  };
}

/** The part of a preview's input that a project's own files give. */
export async function localInput(project: Project & PolicyOptions) {
  const secrets = await localSecrets(project);
  const defaultOrigin = configuredOrigin(project) ?? (await readDevVars(project)).ORIGIN;
  return { secrets, defaultOrigin, codeFormats: project.codeFormats };
}

/** Runs one request through a policy's text. An invalid policy rejects with a `PolicyError`. */
export const simulateText = async (policyText: string, input: PreviewInput): Promise<Simulated> =>
  simulate(compileWith(policyText, input), input);

/** Shows what a policy does with one request. */
export const preview = async (policyText: string, input: PreviewInput): Promise<Preview> =>
  (await simulateText(policyText, input)).preview;
