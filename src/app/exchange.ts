import type { Awaitable } from "../awaitable.ts";
import type { LegKeys, MessageContext } from "../format/context.ts";
import { messageContext } from "../format/context.ts";
import type { Format } from "../format/format.ts";
import type { Leg } from "../format/leg.ts";
import type { Opening } from "../format/pipeline.ts";
import { startsAsJson } from "../format/value.ts";
import { CONDITIONAL_HEADERS, translateConditions } from "../gateway/conditions.ts";
import type { Forwarding } from "../gateway/origin/public-address.ts";
import type { Reply } from "../gateway/reply-of.ts";
import type { WorkerRequestInit } from "../gateway/workers.ts";
import type { Body, BodyOwner } from "../http/body.ts";
import { budgetBytes } from "../http/budget.ts";
import { isBodiless, type RequestHead } from "../http/head.ts";
import { isJson, mayBeData, typeOf } from "../http/media.ts";
import { MemoryShare } from "../http/memory-share.ts";
import { isFailure } from "../http/status.ts";
import type { Fields } from "../json/rules/fields.ts";
import type { Policy } from "../policy/compile.ts";
import { routeKeys } from "../policy/keys.ts";
import { type Match, matchRoute } from "../policy/match.ts";
import { type CacheRules, type Plan, planOf, shortHash } from "../policy/plan.ts";
import type { Route } from "../policy/route.ts";
import { matches } from "../policy/when.ts";
import { claimsOf, makeClaims } from "../replay/claim.ts";
import { type RequestState, requestState, Stamp } from "../template/scope.ts";
import type { Arrival } from "./arrival.ts";
import { filterRequest } from "./filter-request.ts";
import { openRequest, readPlainRequest } from "./open-request.ts";
import { reportLeftOut } from "./report.ts";
import { streamSigner } from "./stream-signer.ts";

/** The state of one request. It keeps the policy that it started with. */
export class Exchange implements BodyOwner {
  readonly arrival: Arrival;
  readonly policy: Policy;
  readonly match: Match;
  readonly route: Route;
  readonly state: RequestState;
  /** The route's plan, for the format that the reply will leave in. */
  plan: Plan;
  /** The request that goes on. Its URL lacks a query that `requestFormat` has taken. */
  forwarded: RequestHead;
  /** What opening the request showed to be true of it. */
  opening: Opening | undefined;
  /** What a handler or the origin sent, once one has. */
  answered: Reply | undefined;
  /** How the origin was addressed, once it has been. */
  forwarding: (() => Forwarding) | undefined;
  #memory: MemoryShare | undefined;
  #prepared: Request | undefined;
  #hasReadMembers = false;
  /** The rules that have yet to be applied to the request's body. */
  #requestFields: Fields | undefined;
  #sealing: { leg: Leg; keys: Awaitable<LegKeys> } | undefined;

  constructor(arrival: Arrival, policy: Policy) {
    this.arrival = arrival;
    this.policy = policy;
    this.match = matchRoute(policy, arrival.facts);
    this.route = this.match.route;
    this.plan = planOf(this.route);
    this.forwarded = arrival.facts;
    this.#requestFields = this.route.requestFields;
    const { params } = this.match;
    this.state = requestState({ id: arrival.requestId, params, vars: this.route.vars });
    arrival.simulation?.onState?.(this.state);
    // A rewritten OpenAPI document describes the routes whose `when` its reader meets.
    for (const { conditions } of this.route.openapi ? policy.routes : []) {
      for (const { header } of conditions) if (header) this.match.vary.add(header);
    }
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
    const { env, request } = this.arrival;
    const { timeoutMs } = this.route;
    this.#memory ??= new MemoryShare(budgetBytes(env.MEMORY_BUDGET_MB), timeoutMs, request.signal);
    return this.#memory;
  }

  releaseMemory(): void {
    this.#memory?.release();
  }

  /** Takes a handler's or the origin's reply, whose body then counts against the budget. */
  receive(reply: Reply): Reply {
    this.answered = reply;
    reply.content.body.chargeTo(this);
    return reply;
  }

  /** Whether text is JSON, and what a failure says, are judged by the whole prefetch. */
  canStreamEarly(body: Body): boolean {
    if (!this.answered || isFailure(this.answered.status)) return false;
    const type = typeOf(this.answered.headers);
    return isJson(type) ? startsAsJson(body) : !mayBeData(type);
  }

  keys(leg: Leg): Awaitable<LegKeys> {
    const { simulation, env } = this.arrival;
    return routeKeys(leg, simulation?.keys ?? this.route.keys, this.policy.keyring, env);
  }

  /** Loaded once, so that a key store that fails after the origin has acted loses no answer. */
  sealingKeys(): Awaitable<LegKeys> {
    const leg = this.plan.legs.format;
    if (this.#sealing?.leg !== leg) this.#sealing = { leg, keys: this.keys(leg) };
    return this.#sealing.keys;
  }

  /** A context for one message of this exchange. Each message has its own time and nonce. */
  context(given: Partial<MessageContext> = {}): MessageContext {
    const { simulation } = this.arrival;
    return messageContext({
      peer: "caller",
      request: this.arrival.facts,
      state: this.state,
      charset: this.route.charset,
      maxBufferBytes: this.route.maxBufferBytes,
      vary: this.match.vary,
      streamSigner,
      stamp: new Stamp(simulation?.clock),
      observer: simulation?.observer,
      ...given,
      onLeftOut: simulation?.onLeftOut ?? given.onLeftOut,
    });
  }

  /** As `context`, for a request's body, to which the route's `charset` does not apply. */
  requestContext(given: Partial<MessageContext> = {}): MessageContext {
    return this.context({ ...given, charset: "utf-8" });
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
    const { facts } = this.arrival;
    const met = routes.map(({ conditions }) => conditions.every((each) => matches(each, facts)));
    return shortHash(text + met);
  }

  async #open(): Promise<Request> {
    const { request, facts } = this.arrival;
    if (this.match.isPreflight) {
      const { method, headers, cf } = request;
      const init: WorkerRequestInit = { method, headers, cf };
      return new Request(request.url, init);
    }
    const keys = await this.keys(this.plan.legs.requestFormat);
    const context = this.requestContext({
      keys,
      onLeftOut: (names) => reportLeftOut(this.route, "requestFormat", names),
    });
    const opened = await openRequest(
      request,
      this.route,
      context,
      this.plan.readsRequestMembers,
      this,
    );
    this.state.members = opened.opening.members;
    this.state.signer = opened.opening.signatures[0]?.key.id;
    // A preview has no Durable Object, and must not use up a real request's claim.
    if (this.route.once && !this.arrival.simulation) {
      const window = this.policy.replayWindowSeconds ?? 0;
      await makeClaims(await claimsOf(opened.opening.timedSignatures, window), this.arrival.env);
    }
    this.forwarded = { method: facts.method, url: opened.url, headers: facts.headers };
    this.opening = opened.opening;
    return opened.request;
  }

  async #readMembers(request: Request): Promise<Request> {
    const read = await readPlainRequest(request, this.route, this.requestContext(), this);
    this.state.members = read.members;
    return read.request;
  }

  /**
   * The request as a handler or the origin may have it. It throws before anything is done that
   * could not be answered: for a refused path, a missing key, or a request that does not open.
   */
  prepareRequest(): Awaitable<Request> {
    const { request, facts } = this.arrival;
    const { refusal, isPreflight } = this.match;
    if (refusal) throw refusal;
    const keys = isPreflight || this.route.openapi ? undefined : this.sealingKeys();
    const isConditional = CONDITIONAL_HEADERS.some((name) => facts.headers.has(name));
    if (keys instanceof Promise) return keys.then(() => this.#prepare(isConditional));
    return isConditional || this.plan.readsRequest ? this.#prepare(isConditional) : request;
  }

  async #prepare(isConditional: boolean): Promise<Request> {
    const { request, facts } = this.arrival;
    const { isPreflight } = this.match;
    if (this.route.requestFormat.steps.length > 0) {
      this.#prepared ??= await this.#open();
    } else {
      // The headers of a request that has arrived cannot be changed.
      this.#prepared ??= isConditional ? new Request(request) : request;
      if (this.plan.readsRequestMembers && !this.#hasReadMembers && !isPreflight) {
        this.#hasReadMembers = true;
        this.#prepared = await this.#readMembers(this.#prepared);
      }
    }
    if (this.#requestFields) {
      const context = this.requestContext();
      this.#prepared = await filterRequest(
        this.#prepared,
        this.#requestFields,
        this.route,
        context,
        this,
      );
      this.#requestFields = undefined;
    }
    if (isConditional) {
      const reads = isBodiless(facts.method);
      translateConditions(facts.headers, reads, this.caching, this.#prepared.headers);
    }
    return this.#prepared;
  }
}
