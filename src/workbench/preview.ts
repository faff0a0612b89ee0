import type { Bytes } from "../bytes/bytes.ts";
import { asFault, Fault } from "../fault.ts";
import { type Leg, loadKeys } from "../format/format.ts";
import { messageContext, type Peer } from "../format/message.ts";
import { arrivalOf, Exchange, type Host } from "../gateway/exchange.ts";
import { fetchReply } from "../gateway/origin/fetch.ts";
import { serve } from "../gateway/serve.ts";
import { headOf, isBodiless, type RequestHead } from "../http/head.ts";
import { hasNoContent } from "../http/status.ts";
import type { Policy } from "../policy/compile.ts";
import { matchRoute } from "../policy/match.ts";
import { planOf } from "../policy/plan.ts";
import type { Route } from "../policy/route.ts";
import { baseUrl, FORMAT_SETTINGS } from "../policy/settings.ts";
import { type RequestState, Stamp } from "../template/scope.ts";
import { hexKeysOf } from "./lint/keys.ts";
import type { HeaderList, Shown } from "./messages.ts";
import { bytesOf, headersOf, parseRequestLine, sentRequest, show } from "./messages.ts";
import { codeFormatNames, compileWith, type PolicyOptions } from "./policy-file.ts";
import { asSent, type Sample } from "./preview/sender.ts";
import { StandIns, type Throwaway } from "./preview/stand-ins.ts";
import { explainRouting, type Routing } from "./preview/why.ts";
import { type Milestone, Recorder, type Stage, type Traced } from "./trace.ts";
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
    /** As `asIs` below, which is its default, for the answer alone. */
    asIs?: boolean | undefined;
  };
  /**
   * The variable ORIGIN, for routes that name no origin. Without it they keep the public address.
   */
  defaultOrigin?: string | undefined;
  /**
   * Secrets by name, such as those of `readDevVars`. A throwaway stands in for each key that is
   * missing.
   */
  secrets?: Record<string, string> | undefined;
  /** Do not seal a plain sample for a route's requestFormat or originFormat. */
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
   * In order: `request`, its `open …` steps, `origin request`, `origin response`, `reply`,
   * `fields`, each step.
   */
  stages: Stage[];
  /** What the caller gets. */
  response: { status: number; headers: HeaderList; body: Shown };
  /** A failure of waxseal's own, with the detail that the Worker would log. */
  fault: { code: string; detail: string } | null;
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
  /** The request as it arrived. */
  request: RequestHead;
  originRequest: (RequestHead & { body: Bytes }) | undefined;
  reply: Sample;
  /** Each sample that was sealed already, opened, by who sent it. */
  opened: Partial<Record<Peer, Sample>>;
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

/** Runs one request through the Worker's own code, with a scripted origin. */
export async function simulate(
  policy: Policy,
  input: PreviewInput,
  chosenKeys?: StandIns,
): Promise<Simulated> {
  const { status = 200, fails, asIs = input.asIs, ...answer } = input.origin ?? {};
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw new UserError("A status is from 200 to 599.");
  const facts = parseRequestLine(input.request, input.requestHeaders);
  const { method, url } = facts;
  const match = matchRoute(policy, facts);
  const { route } = match;
  const standIns = chosenKeys ?? new StandIns(route, policy.keyring, input.secrets);
  const { env, throwaways } = standIns;
  if (input.onlyThrowaways) await standIns.replaceAll(input.onlyThrowaways.signer);
  else await standIns.fill();

  const recorder = new Recorder();
  const notes = [...new Set(FORMAT_SETTINGS.flatMap((setting) => route[setting].steps))]
    .filter(({ name }) => codeFormatNames(input).includes(name))
    .map(
      ({ name }) => `${name} is written in the Worker's code, so here it leaves the body as it is.`,
    );
  const hexKeys = hexKeysOf([route], input.secrets ?? {}).map(
    ({ message }) => `Warning: ${message}`,
  );
  notes.push(...new Set(hexKeys));
  if (route.once) notes.push('A preview makes no claim, so "once" refuses no copy here.');
  if (route.respond && (input.origin?.status ?? fails ?? answer.body ?? answer.headers?.[0]))
    notes.push('This route has "respond", so the origin\'s answer is not used.');
  const requestId = facts.headers.get("x-request-id") ?? input.requestId ?? crypto.randomUUID();
  const record = (name: Milestone, { status, headers, body }: Sample, target?: string): void =>
    void recorder.trace.push({
      type: name,
      stage: { name, target, status, headers: [...headers], body: show(body) },
    });

  const now = (): number => input.now ?? Date.now();
  const plan = planOf(route);
  const opened: Simulated["opened"] = {};
  let state: RequestState = { id: requestId, params: match.params, vars: route.vars };

  async function sent(sample: Sample, leg: Leg, request: RequestHead): Promise<Sample> {
    const { format, peer } = leg;
    const opensAnything = format.steps.length === 0 || (peer === "origin" && format.passesFiles);
    const isAsIs = peer === "caller" ? input.asIs : asIs;
    if (isAsIs || opensAnything || match.isPreflight || match.refusal) return sample;
    const keys = {
      receiver: await loadKeys(leg, standIns.load),
      sender: () => standIns.senderKeys(leg),
    };
    const result = await asSent(
      sample,
      leg,
      keys,
      messageContext({ peer, request, state, stamp: new Stamp(now) }),
    );
    opened[peer] = result.opened;
    const what = peer === "caller" ? "request" : "origin's answer";
    if (result.sealedBecause)
      notes.push(
        `The ${what} was taken as plain and sealed for you, since it does not open: ` +
          `${result.sealedBecause}.`,
      );
    return result.sample;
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
    const plain = sampleOf(
      status,
      answer.headers,
      hasNoContent(status) || status === 304 ? "" : answer.body,
    );
    answered =
      status >= 300 && status < 400 ? plain : await sent(plain, plan.legs.originFormat, asked);
    if (route.originFormat.steps.length > 0) record("origin response", answered);
    return new Response(answered.body.length > 0 ? answered.body : null, answered);
  }

  const plain = sampleOf(200, input.requestHeaders, input.requestBody);
  const { headers, body, url: sealedUrl = url } = await sent(plain, plan.legs.requestFormat, facts);
  if (isBodiless(method) && plain.body.length > 0)
    throw new UserError(`A ${method} request cannot have a body.`);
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
    request: exchange.arrival.head,
    originRequest,
    reply,
    opened,
  };
}

/** Runs one request through a policy's text. An invalid policy rejects with a `PolicyError`. */
export const simulateText = async (policyText: string, input: PreviewInput): Promise<Simulated> =>
  simulate(compileWith(policyText, input), input);

/** Shows what a policy does with one request. */
export const preview = async (policyText: string, input: PreviewInput): Promise<Preview> =>
  (await simulateText(policyText, input)).preview;
