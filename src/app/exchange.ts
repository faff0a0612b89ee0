import type { Bindings } from "../crypto/keyring.ts";
import type { Context, RequestFacts, StepKeys, Trace } from "../format/context.ts";
import type { Format } from "../format/formats.ts";
import { type Job, NO_KEYS } from "../format/roles.ts";
import type { Step } from "../format/step.ts";
import { isWrap } from "../format/steps/wrap.ts";
import { type CacheRules, CONDITIONAL_HEADERS, translateConditions } from "../origin/conditions.ts";
import type { Reply } from "../origin/reply.ts";
import type { Policy } from "../policy/compile.ts";
import { fingerprint, shortHash } from "../policy/fingerprint.ts";
import { routeKeys } from "../policy/keys.ts";
import { type Match, matchRoute } from "../policy/match.ts";
import type { Route } from "../policy/route.ts";
import { matches } from "../policy/when.ts";
import { openRequest } from "./open-request.ts";
import { streamSigner } from "./stream-signer.ts";

/** A request as it arrived. */
export interface Arrival {
  request: Request;
  facts: RequestFacts;
  requestId: string;
  startedAt: number;
  env: Bindings;
  trace?: Trace | undefined;
  /** Its log line and data point have been written. */
  recorded?: boolean;
}

const changesSuccess = (step: Step): boolean => !isWrap(step) || step.success !== undefined;

/** One request on its way, under the one policy that it started with. */
export class Exchange {
  readonly arrival: Arrival;
  readonly policy: Policy;
  readonly match: Match;
  readonly route: Route;
  /** The format that the reply will leave in. A handler may choose another than the route's. */
  format: Format;
  /** What the origin sent, once it has. */
  answered: Reply | undefined;
  #admitted: Request | undefined;
  #sealing: { format: Format; keys: Promise<StepKeys> } | undefined;

  constructor(arrival: Arrival, policy: Policy) {
    this.arrival = arrival;
    this.policy = policy;
    this.match = matchRoute(policy, arrival.facts);
    this.route = this.match.route;
    this.format = this.route.format;
    // A rewritten OpenAPI document tells the routes whose `when` its reader meets.
    for (const { conditions } of this.route.openapi ? policy.routes : [])
      for (const { header } of conditions) if (header) this.match.vary.add(header);
  }

  keys(format: Format, job: Job): Promise<StepKeys> {
    const load = (): Promise<StepKeys> =>
      routeKeys(format, job, this.route, this.policy.keyring, this.arrival.env);
    if (job !== "seal") return load();
    // The keys found before the origin was called seal its answer, even if their store has failed since.
    if (this.#sealing?.format !== format) this.#sealing = { format, keys: load() };
    return this.#sealing.keys;
  }

  /** The surroundings of one message of this exchange. */
  context(keys: StepKeys = NO_KEYS): Context {
    const { facts, requestId, trace } = this.arrival;
    const { params, vary } = this.match;
    const { charset, maxBufferBytes } = this.route;
    // What is filled in later is listed too, so that the object keeps one hidden class (see shapes.ts).
    return {
      request: facts,
      params,
      requestId,
      keys,
      charset,
      maxBufferBytes,
      vary,
      streamSigner,
      trace,
      added: undefined,
      settle: undefined,
      now: undefined,
      nonce: undefined,
    };
  }

  get treatment(): CacheRules {
    const { route, format } = this;
    const readsAll = route.fields !== undefined || route.openapi;
    return {
      changes: readsAll || format.steps.some(changesSuccess) || route.originFormat.steps.length > 0,
      protects: (format.protects && !route.openapi) || route.originFormat.signs,
      passesFiles: !readsAll && format.passesFiles && route.originFormat.passesFiles,
      print: () => (route.openapi ? this.#documentPrint() : fingerprint(route, format)),
    };
  }

  /** A rewritten OpenAPI document depends on every route, and on which of them its reader meets. */
  #documentPrint(): string {
    const { text, routes } = this.policy;
    return shortHash(
      text +
        routes.map(({ conditions }) =>
          conditions.every((each) => matches(each, this.arrival.facts)),
        ),
    );
  }

  /**
   * The request as a handler or the origin may have it. It throws before anything is done which could not be
   * answered: for a refused path, a missing key, or a request that does not open.
   */
  async admit(): Promise<Request> {
    const { request, facts } = this.arrival;
    const { refusal, isPreflight } = this.match;
    if (refusal) throw refusal;
    if (!isPreflight && !this.route.openapi) await this.keys(this.format, "seal");

    const conditional = CONDITIONAL_HEADERS.some((name) => facts.headers.has(name));
    if (!this.#admitted) {
      const { requestFormat } = this.route;
      if (requestFormat.steps.length === 0)
        this.#admitted = conditional ? new Request(request) : request;
      else if (isPreflight)
        this.#admitted = new Request(request.url, {
          method: request.method,
          headers: request.headers,
        });
      else {
        const context = {
          ...this.context(await this.keys(requestFormat, "verify")),
          isRequest: true,
          charset: "utf-8",
        };
        this.#admitted = await openRequest(request, this.route, context);
      }
    }
    const reads = facts.method === "GET" || facts.method === "HEAD";
    if (conditional)
      translateConditions(facts.headers, reads, this.treatment, this.#admitted.headers);
    return this.#admitted;
  }
}
