import { type IRequest, IttyRouter, type RouteEntry } from "itty-router";
import type { FormatInput } from "../format/formats.ts";
import type { Dispatch, Exchange, Send } from "../gateway/exchange.ts";
import {
  hideServerError,
  type Inbound,
  inboundOf,
  type Reply,
  replyOf,
  requestOf,
} from "../gateway/messages.ts";
import { withHandlersQuery } from "../gateway/query.ts";
import { prepareForFormat, withHandlersHeaders } from "../gateway/request.ts";
import { setSecrets } from "../gateway/request-headers.ts";
import { Forwarder, forwardOf } from "./forward.ts";
import { compileHandlerPath } from "./handler-path.ts";
import { keepBodyWhenRead } from "./kept-body.ts";
import { chooseFormat, type Invocation, Mount } from "./mount.ts";
import { dataOf, replyOfReturned } from "./reply.ts";
import type { Handler, WaxsealOptions } from "./types.ts";

/** The format that each function from `format()` stands for. */
const markers = new WeakMap<object, FormatInput>();

/**
 * Chooses the format of a handler, or of a group of paths. The last to be reached wins.
 *
 * @example
 * app.get("/unify/map", format("raw"), () => ({ name: "map" }));
 * app.all("/partner/*", format("rsa-json"));
 */
export function format(spec: FormatInput): Handler {
  const marker = (): void => {};
  markers.set(marker, spec);
  return marker;
}

/** A handler, whatever types its author gave to the request and the bindings. */
type AnyHandler = Handler<never, never>;

/** What itty-router gives a request whose path matches. */
type Routed = Pick<IRequest, "params" | "query" | "route">;

/** A function whose path matches the request. */
interface Matched {
  handler: AnyHandler;
  /** A handler answers even if it returns nothing. Middleware then lets the request go on. */
  role: "middleware" | "handler";
  routed: Routed;
}

/** Stands where itty-router expects a RegExp, so that paths match by the policy's rules. */
function matcherOf(written: string): RegExp {
  const paramsIn = compileHandlerPath(written);
  const match = (path: string): { groups: Record<string, string> } | null => {
    const groups = paramsIn(path);
    return groups ? { groups } : null;
  };
  return { [Symbol.match]: match } as unknown as RegExp;
}

/** A query as itty-router gives it, with a list for a parameter that repeats. */
function queryOf({ searchParams }: URL): IRequest["query"] {
  const query: IRequest["query"] = Object.create(null);
  for (const [name, value] of searchParams) {
    const earlier = query[name];
    query[name] = earlier ? [earlier, value].flat() : value;
  }
  return query;
}

/** The id of the key that verified the request, here or in an outer app. */
const signerOf = ({ state, host }: Exchange): string | undefined =>
  state.signer ?? (host.outer && signerOf(host.outer));

/** Sets the secret headers of this app's route, and of the routes of the apps around it. */
async function addSecrets(headers: Headers, exchange: Exchange): Promise<void> {
  if (exchange.host.outer) await addSecrets(headers, exchange.host.outer);
  await setSecrets(headers, exchange);
}

/**
 * Handlers may get a copy of the request, while the code around them has the one that arrived.
 * What either has set on it, such as `request.user`, is for both.
 */
function copyProperties(from: Request, to: Request): void {
  if (from === to) return;
  // itty-router's `proxy` stands for the one request that it was made from.
  for (const [name, value] of Object.entries(from))
    if (name !== "proxy") Reflect.set(to, name, value);
}

/** @internal An application's handlers, routed by itty-router. */
export class Handlers {
  readonly #router = IttyRouter();
  /** Every format that `format()` names. */
  readonly formats: FormatInput[] = [];
  readonly #formatOf: WaxsealOptions["formatOf"];

  constructor(formatOf?: WaxsealOptions["formatOf"]) {
    this.#formatOf = formatOf;
  }

  get routes(): RouteEntry[] {
    return this.#router.routes;
  }

  add(method: string, path: string, handlers: readonly AnyHandler[]): void {
    const matcher = matcherOf(path);
    // The last function answers even if it returns nothing, but a group has only middleware.
    const isGroup = method === "ALL" && path.trim().endsWith("*");
    // itty-router only lists the functions. `find` runs them, once the request has been opened.
    const listers = handlers.map((handler, index) => {
      const role = !isGroup && index === handlers.length - 1 ? "handler" : "middleware";
      return ({ params, query, route }: Routed, found: Matched[]): void =>
        void found.push({ handler, role, routed: { params, query, route } });
    });
    for (const each of method === "GET" ? ["GET", "HEAD"] : [method]) {
      this.routes.push([each, matcher, listers, path]);
    }
    for (const spec of handlers.map((handler) => markers.get(handler)))
      if (spec) this.formats.push(spec);
  }

  /**
   * The functions that match a request. A `format()` before the first of them takes effect at once,
   * so that a request which is refused before any handler runs is refused in that format.
   */
  async find(
    exchange: Exchange,
    invocation: Invocation,
    hasOrigin: boolean,
  ): Promise<Dispatch | undefined> {
    const { env, context, mount } = invocation;
    const { method, url } = exchange.arrival.request;
    const matched: Matched[] = [];
    await this.#router.fetch({ method, url }, matched);
    const formatOf = this.#formatOf;
    let isFormatChosen = false;
    const choose = (spec: FormatInput): void => {
      chooseFormat(exchange, mount, exchange.policy.formats.require(spec));
      isFormatChosen = true;
    };
    /** Passes any `format()`, and gives the function after it. */
    function nextFunction(): Matched | undefined {
      const next = matched.shift();
      const spec = next && markers.get(next.handler);
      if (spec === undefined) return next;
      choose(spec);
      return nextFunction();
    }
    const first = nextFunction();
    const declining = !hasOrigin && mount?.canDecline ? mount : undefined;
    if (!first && !declining) return undefined;
    const endsHere = !(declining || hasOrigin || exchange.route.origin || env.ORIGIN);

    function replyOfValue(value: unknown, inner: Mount, forwarder: Forwarder): Reply {
      if (value instanceof Error) throw value;
      const { route } = exchange;
      if (declining && forwarder.gave(value)) return declining.passOn(value);
      const hasFormat = isFormatChosen || inner.answer || forwarder.gave(dataOf(value));
      const spec = hasFormat ? undefined : formatOf?.(dataOf(value));
      if (spec) choose(spec);
      const replyOfResponse = (response: Response): Reply =>
        forwarder.replyOf(response) ?? replyOf(response, { timeoutMs: route.timeoutMs });
      const reply = inner.restore(replyOfReturned(value, replyOfResponse));
      return value instanceof Response ? hideServerError(reply, route) : reply;
    }

    async function run(opened: Inbound, next: Send, forwarder: Forwarder): Promise<Reply> {
      const arrived = exchange.arrival.request;
      const signer = signerOf(exchange);
      let inbound = first
        ? withHandlersQuery(withHandlersHeaders(opened, exchange), exchange)
        : opened;
      const changed = exchange.route.query.size > 0 && { query: queryOf(inbound.url) };
      for (let each = first; each; each = nextFunction()) {
        const { handler, role, routed } = each;
        inbound = await prepareForFormat(inbound, exchange);
        await mount?.loadOuterKeys();
        // Each function gets the same Request, with what those before it have added.
        const shared = requestOf(inbound, arrived) as IRequest;
        copyProperties(arrived, shared);
        Object.assign(
          shared,
          routed,
          changed,
          each === first && signer !== undefined && { signer },
        );
        const outersForward = mount && forwardOf(arrived);
        forwarder.offerTo(shared, exchange);
        if (!endsHere) keepBodyWhenRead(shared);
        // Middleware must not take a secret for the caller's own credential.
        if (role === "handler" || (matched.length === 0 && endsHere))
          await addSecrets(shared.headers, exchange);
        inbound = inboundOf(shared, inbound.url);
        // itty-router's `withParams` leaves a proxy, for the functions after it.
        const request = shared.proxy ?? shared;
        const inner = new Mount(exchange, invocation, "handler");
        inner.forwarder = forwarder;
        const value = await inner
          .during(request, () => handler(request as never, env as never, context))
          .finally(() => {
            copyProperties(shared, arrived);
            // An outer app's code has this request too, and may have another origin.
            if (outersForward) Object.assign(arrived, { forward: outersForward });
          });
        const hasAnswered = role === "handler" || value !== undefined;
        if (hasAnswered && inner.answer?.reply !== "no handler")
          return exchange.receive(replyOfValue(value, inner, forwarder));
      }
      if (declining) return exchange.receive(declining.decline());
      // The origin's query is made from the caller's too, after `rewrite`.
      return next({ ...(await prepareForFormat(inbound, exchange)), url: opened.url }, exchange);
    }

    return (opened, next) => {
      // An app that only routes has no origin but the outer app's.
      if (declining?.forwarder) return run(opened, next, declining.forwarder);
      const forwarder = new Forwarder(exchange, opened.url, next);
      return run(opened, next, forwarder).finally(() => forwarder.end());
    };
  }
}
