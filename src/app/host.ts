import { asFault, type Fault, isFault } from "../fault.ts";
import type { TimedSignature } from "../format/pipeline.ts";
import type { Arrival, Dispatch, Ending, Host } from "../gateway/exchange.ts";
import { arrivalOf, Exchange } from "../gateway/exchange.ts";
import { failPlainly } from "../gateway/failure.ts";
import type { Inbound, Reply } from "../gateway/messages.ts";
import { destinationOf, fetchReply } from "../gateway/origin/fetch.ts";
import { exposeAddedHeaders } from "../gateway/response-headers.ts";
import { serve } from "../gateway/serve.ts";
import { keepMembersForReply } from "../gateway/upload.ts";
import type { WorkerEnv } from "../gateway/workers.ts";
import type { Policy } from "../policy/compile.ts";
import type { KeyTable } from "../policy/keys.ts";
import type { Route } from "../policy/route.ts";
import { claimsOf, makeClaims } from "../replay/claim.ts";
import type { Handlers } from "./handlers.ts";
import { logEnding, logWouldRefuse, type Report, reportLeftOut, writeDataPoint } from "./log.ts";
import { askOriginApp, type Invocation, Mount } from "./mount.ts";
import { ApiError, fromStatusError, replyOfError } from "./reply.ts";
import type { HandlerContext, OriginApp, ResponseHandler, WaxsealOptions } from "./types.ts";

export const IS_WORKERD = globalThis.navigator?.userAgent === "Cloudflare-Workers";

/** The status that nginx logs for a caller that left before any answer. */
const CALLER_LEFT = 499;

/** What an app adds to the policy. */
export interface Application extends Pick<WaxsealOptions, "origin" | "onError"> {
  handlers: Handlers;
  finally: readonly ResponseHandler<never>[];
}

/** The caller's own id, where it is one that can stand in a header and a log; else a new one. */
function requestIdOf(headers: Headers): string {
  const given = headers.get("x-request-id");
  return given && /^[ -~]{1,200}$/.test(given) ? given : crypto.randomUUID();
}

/** The host of one request in the Worker. */
export class WorkerHost implements Host, Invocation {
  readonly arrival: Arrival;
  readonly env: WorkerEnv;
  readonly context: HandlerContext;
  readonly mount: Mount | undefined;
  readonly now = Date.now;
  /** Set once the request has a route. */
  exchange: Exchange | undefined;
  readonly #app: Application;
  readonly #startedAt = Date.now();
  #hasEnded = false;
  #reported: Fault | undefined;

  constructor(request: Request, env: WorkerEnv, context: HandlerContext, app: Application) {
    this.mount = Mount.of(request);
    this.arrival = arrivalOf(request, this.mount?.outer.arrival.id ?? requestIdOf(request.headers));
    this.env = env;
    this.context = context;
    this.#app = app;
  }

  get outer(): Exchange | undefined {
    return this.mount?.outer;
  }

  get isSealedOutside(): boolean {
    return this.mount?.sealedBy === "outer";
  }

  /** The app answers some requests by code of its own. */
  get hasCode(): boolean {
    return this.#app.handlers.routes.length > 0 || this.#app.origin !== undefined;
  }

  /** Serves the request under a policy. */
  serve(policy: Policy): Promise<Response> {
    const exchange = new Exchange(this.arrival, policy, this);
    this.exchange = exchange;
    this.mount?.share(exchange, exchange.format, "policy");
    if (!this.env.METRICS && exchange.route.log !== "all") return serve(exchange);
    // The runtime drops a request whose caller has left, so this is the last chance to count it.
    const left = (): void =>
      this.onEnd({
        route: exchange.route.name,
        format: exchange.format.name,
        status: CALLER_LEFT,
        bytes: 0,
      });
    const { signal } = this.arrival.request;
    signal.addEventListener("abort", left);
    return serve(exchange).finally(() => signal.removeEventListener("abort", left));
  }

  keysOf(route: Route): KeyTable {
    return route.keys;
  }

  async claim(signatures: readonly TimedSignature[], windowSeconds: number): Promise<void> {
    await makeClaims(await claimsOf(signatures, windowSeconds), this.env);
  }

  /** The option `origin`, unless the route names an origin of its own. */
  #originAppOf(route: Route): OriginApp | undefined {
    return route.origin ? undefined : this.#app.origin;
  }

  baseUrlOf(route: Route): URL | undefined {
    return this.#originAppOf(route) ? undefined : destinationOf(route.origin, this.env).base;
  }

  send(request: Inbound, exchange: Exchange): Promise<Reply> {
    const app = this.#originAppOf(exchange.route);
    if (app) return askOriginApp(app, request, exchange, this);
    // From here on, no code can choose a format that reads other members.
    if (!exchange.isFork) keepMembersForReply(exchange);
    // No code of the app's can outlive the response, so the runtime ends whatever is left.
    const endsWithResponse =
      IS_WORKERD && !this.hasCode && !this.mount && this.#app.finally.length === 0;
    return fetchReply(
      destinationOf(exchange.route.origin, this.env),
      request,
      exchange,
      endsWithResponse,
    );
  }

  findHandlers(exchange: Exchange): Promise<Dispatch | undefined> | undefined {
    const { handlers, origin } = this.#app;
    return handlers.routes.length > 0
      ? handlers.find(exchange, this, origin !== undefined)
      : undefined;
  }

  async failureOf(error: unknown): Promise<Fault | Reply> {
    const mapped =
      isFault(error) || error instanceof ApiError ? error : await this.#mapError(error);
    try {
      return mapped instanceof ApiError ? replyOfError(mapped) : asFault(mapped);
    } catch (unprintable) {
      return asFault(unprintable);
    }
  }

  async #mapError(error: unknown): Promise<unknown> {
    try {
      const mapped = (await this.#app.onError?.(error)) ?? fromStatusError(error);
      return mapped instanceof ApiError ? mapped : error;
    } catch (thrown) {
      return thrown;
    }
  }

  readonly onLeftOut = reportLeftOut;

  onWouldRefuse(fault: Fault): void {
    const { route, format } = this.exchange as Exchange;
    this.#reported ??= fault;
    logWouldRefuse(fault, this.arrival, { route: route.name, format: format.name });
  }

  /** Reports how the request ended, unless that has been done. */
  onEnd(ending: Ending): void {
    if (!this.#hasEnded) this.#report(ending);
    this.#hasEnded = true;
  }

  #report(ending: Ending): void {
    // The outer app counts a request that it has passed to an inner one.
    const metrics = this.mount ? undefined : this.env.METRICS;
    const { arrival, exchange } = this;
    const logsAll = exchange?.route.log === "all";
    if (!ending.fault && !metrics && !logsAll) return;
    const report: Report = {
      ...ending,
      left: ending.left || arrival.request.signal.aborted,
      signer: exchange?.state.signer,
      reported: this.#reported,
      milliseconds: Date.now() - this.#startedAt,
    };
    logEnding(report, arrival, logsAll);
    if (metrics) writeDataPoint(report, metrics);
  }

  /** Passes a finished response through the functions of the option `finally`. */
  async finish(answered: Response): Promise<Response> {
    const { arrival, env, context, mount } = this;
    const sent = this.exchange?.sent;
    let response = mount?.forwarded ?? answered;
    try {
      for (const handler of this.#app.finally) {
        const result = await handler(response, arrival.request, env as never, context);
        if (result instanceof Response) response = result;
      }
      // One of them may have added CORS headers, which must expose the signature's headers too.
      exposeAddedHeaders(response.headers, sent?.addedHeaders);
    } catch (error) {
      response.body?.cancel().catch(() => {});
      // This failure gets its log line, though the response that it replaces has been counted.
      return failPlainly(error, arrival, { onEnd: (ending) => this.#report(ending) });
    }
    mount?.noteResponse(response, sent?.reply);
    return response;
  }
}
