import { cached } from "../collections.ts";
import type { Fault } from "../fault.ts";
import { type Format, type Leg, loadKeys } from "../format/format.ts";
import type { LegKeys, MessageContext, Observer } from "../format/message.ts";
import { messageContext, NO_KEYS, requestMessage } from "../format/message.ts";
import type { TimedSignature } from "../format/pipeline.ts";
import { startsAsJson } from "../format/value.ts";
import type { Body, BodyOwner } from "../http/body.ts";
import { headOf, type RequestHead } from "../http/head.ts";
import { isJson, mayBeData, typeOf } from "../http/media.ts";
import { type Budget, budgetBytes, MemoryShare } from "../http/memory.ts";
import { type Code, isFailure } from "../http/status.ts";
import type { Policy } from "../policy/compile.ts";
import { type KeyTable, keyLoader } from "../policy/keys.ts";
import { type Match, matchRoute } from "../policy/match.ts";
import { type CacheRules, type Plan, planOf, shortHash } from "../policy/plan.ts";
import type { Route } from "../policy/route.ts";
import type { FormatSetting } from "../policy/settings.ts";
import { matches } from "../policy/when.ts";
import { type RequestState, type Scope, Stamp } from "../template/scope.ts";
import type { Inbound, Reply } from "./messages.ts";
import { streamSigner } from "./stream-signer.ts";
import type { WorkerEnv, WorkerRequest } from "./workers.ts";

/** Takes a request, and gives the reply to it. */
export type Send = (request: Inbound, exchange: Exchange) => Promise<Reply>;

/** One feature of a route. It wraps `next`, or returns `next` if the route has no use for it. */
export type Layer = (route: Route, next: Send) => Send;

/** Runs the handlers that match a request. If none answers, it passes the request to `next`. */
export type Dispatch = (request: Inbound, next: Send) => Promise<Reply>;

/** How a request ended. */
export interface Ending {
  route: string;
  format: string;
  fault?: Fault | undefined;
  status: number;
  /** The reply's `${code}`. Unset where there was no reply. */
  code?: Code;
  bytes: number;
  /** The caller went away first. */
  left?: boolean | undefined;
}

/** Members of a message that an envelope or a spread does not pass on. */
export interface LeftOut {
  route: Route;
  setting: FormatSetting;
  names: readonly string[];
  by: "envelope" | "spread";
}

/**
 * All that a request needs of the world outside. The Worker, a preview and the warm-up each have a
 * host, and the gateway never asks which it has.
 */
export interface Host {
  /** Variables, secrets and bindings. */
  readonly env: WorkerEnv;
  /** Milliseconds since 1970. */
  readonly now: () => number;
  keysOf(route: Route): KeyTable;
  /** Records that these signatures have been used. It rejects if one was used before. */
  claim(signatures: readonly TimedSignature[], windowSeconds: number): Promise<void>;
  /** The origin's base URL. Undefined where a request keeps its public address. */
  baseUrlOf(route: Route): URL | undefined;
  /** Sends a request to the origin. The reply's body may be unread. */
  send(request: Inbound, exchange: Exchange): Promise<Reply>;
  /** The application's handlers for a request, if it has any. It may set the exchange's format. */
  findHandlers?(exchange: Exchange): Promise<Dispatch | undefined> | undefined;
  /** What the caller is to be told of an exception. */
  failureOf(error: unknown): Promise<Fault | Reply>;
  onLeftOut(leftOut: LeftOut): void;
  /** The request goes on, and only `reportOnly` spares it this failure. */
  onWouldRefuse(fault: Fault): void;
  onEnd(ending: Ending): void;
  readonly observer?: Observer;
  /** The exchange of another app, which has passed the request to this one. */
  readonly outer?: Exchange | undefined;
  /** That app puts the reply in its format, in this one's place. */
  readonly isSealedOutside?: boolean;
}

/** A request as it arrived. */
export interface Arrival {
  request: WorkerRequest;
  head: RequestHead;
  /** Its `X-Request-Id`. */
  id: string;
}

export const arrivalOf = (request: Request, id: string): Arrival => ({
  request,
  head: headOf(request),
  id,
});

/** What the layers of one request share. It keeps the policy that it started with. */
export class Exchange implements BodyOwner, Budget {
  readonly arrival: Arrival;
  readonly policy: Policy;
  readonly host: Host;
  readonly match: Match;
  readonly route: Route;
  readonly state: RequestState;
  /** The route's plan, for the format that the reply will leave in. */
  plan: Plan;
  handlers: Dispatch | undefined;
  /** The body has been looked into for `${request.…}`, whatever was found there. */
  hasReadMembers = false;
  /** The headers that the request's signatures cover or travel in, in lower case. */
  verifiedHeaders: readonly string[] = [];
  /** The headers that middleware was given, where rules apply. Any others are the app's own. */
  screenedHeaders: ReadonlySet<string> | undefined;
  /** This app, or one inside it, has verified or decrypted the request. */
  isPrivate = false;
  /** What a handler or the origin sent, once one has. */
  answered: Reply | undefined;
  /** What the response was made from, and the headers that steps and rules added to it. */
  sent: { reply: Reply; addedHeaders: Iterable<string> | undefined } | undefined;
  /** It is a `fork`, so the app's code goes on once the origin has answered. */
  isFork = false;
  #memory: MemoryShare | undefined;
  #keys = new Map<Leg, Promise<LegKeys>>();

  constructor(
    arrival: Arrival,
    policy: Policy,
    host: Host,
    match: Match = matchRoute(policy, arrival.head),
  ) {
    this.arrival = arrival;
    this.policy = policy;
    this.host = host;
    this.match = match;
    this.route = this.match.route;
    this.plan = planOf(this.route);
    const { vars, tables } = this.route;
    this.state = { id: arrival.id, params: this.match.params, vars, tables };
    // A rewritten OpenAPI document describes the routes whose `when` its reader meets.
    for (const { conditions } of this.route.openapi ? policy.routes : []) {
      for (const { headers } of conditions) for (const name of headers) this.match.vary.add(name);
    }
  }

  /**
   * A copy for a call to the origin whose answer may never become the reply. It shares the keys and
   * the memory, but has its own format and answer.
   */
  fork(): Exchange {
    const copy = new Exchange(this.arrival, this.policy, this.host, this.match);
    Object.assign(copy, this, { isFork: true, answered: undefined });
    copy.#memory = this.memory;
    copy.#keys = this.#keys;
    return copy;
  }

  /** The format that the reply will leave in. A handler may choose another than the route's. */
  get format(): Format {
    return this.plan.legs.format.format;
  }

  set format(format: Format) {
    this.plan = planOf(this.route, format);
  }

  /** Its share of the memory budget, which most requests never need. */
  get memory(): MemoryShare {
    const { host, route, arrival } = this;
    this.#memory ??= new MemoryShare(
      budgetBytes(host.env.MEMORY_BUDGET_MB),
      route.timeoutMs,
      arrival.request.signal,
    );
    return this.#memory;
  }

  /** A request that has no share yet has only had small bodies. */
  makeRoom(held: number, made: () => number): Promise<unknown> | undefined {
    return this.#memory?.makeRoom(held, made);
  }

  releaseMemory(): void {
    this.#memory?.release();
  }

  /** Takes a handler's or the origin's reply, whose body then counts against the budget. */
  receive(reply: Reply): Reply {
    this.answered = reply;
    this.#memory?.startReply(this.state.members?.length ?? 0);
    reply.content.body.chargeTo(this);
    return reply;
  }

  /** A failure's message, and whether text is JSON, can only be told from a full first MiB. */
  canStreamEarly(body: Body): boolean {
    if (!this.answered || isFailure(this.answered.status)) return false;
    const type = typeOf(this.answered.headers);
    return isJson(type) ? startsAsJson(body) : !mayBeData(type);
  }

  /** Redirects, 304, 101 and CORS preflights carry no data, so no format or field rule applies. */
  carriesData({ status }: Reply): boolean {
    return status !== 101 && (status < 300 || status >= 400) && !this.match.isPreflight;
  }

  /** Loaded once, so that a key store that fails after the origin has acted loses no answer. */
  keys(setting: FormatSetting): LegKeys | Promise<LegKeys> {
    const leg = this.plan.legs[setting];
    if (leg.needs.length === 0) return NO_KEYS;
    const { host, route, policy } = this;
    return cached(this.#keys, leg, () =>
      loadKeys(leg, keyLoader(host.keysOf(route), policy.keyring, host.env)),
    );
  }

  /** A context for one message on this leg. It has its own time and nonce, unless `given` some. */
  context(setting: FormatSetting, given?: Partial<MessageContext>): MessageContext {
    const { host, route } = this;
    return messageContext({
      peer: this.plan.legs[setting].peer,
      request: given?.request ?? this.arrival.head,
      state: this.state,
      stamp: given?.stamp ?? new Stamp(host.now),
      keys: given?.keys,
      env: host.env,
      charset: route.charset,
      maxBufferBytes: given?.maxBufferBytes ?? route.maxBufferBytes,
      // What opening the origin's answer reads are the headers of our own request.
      vary: setting === "originFormat" ? undefined : (given?.vary ?? this.match.vary),
      budget: this,
      addedHeaders: given?.addedHeaders,
      finalizeHeaders: given?.finalizeHeaders,
      streamSigner,
      observer: host.observer,
      onLeftOut: (names, by) => host.onLeftOut({ route, setting, names, by }),
    });
  }

  /** What a route's own templates see: the caller's headers, and the URL as it was opened. */
  requestScope({ url }: RequestHead): Scope {
    const request = { ...this.arrival.head, url };
    return {
      context: this.context("originRequestFormat", { request }),
      message: requestMessage(request),
    };
  }

  get caching(): CacheRules {
    const { caching } = this.plan;
    return this.route.openapi
      ? { ...caching, fingerprint: () => this.#documentFingerprint() }
      : caching;
  }

  /** A rewritten OpenAPI document depends on every route, and on which of them its reader meets. */
  #documentFingerprint(): string {
    const { text, routes } = this.policy;
    const { head } = this.arrival;
    const met = routes.map(({ conditions }) => conditions.every((each) => matches(each, head)));
    return shortHash(text + met);
  }
}
