import type { IRequest, RouteEntry } from "itty-router";
import { IttyRouter } from "itty-router";
import type { FormatInput } from "../format/formats.ts";
import type { Reply } from "../gateway/reply-of.ts";
import type { Exchange } from "./exchange.ts";
import { compileHandlerPath } from "./handler-path.ts";
import { chooseFormat, Mount } from "./mount.ts";
import { dataOf, replyOfReturned } from "./returned.ts";
import { hideServerError } from "./serve.ts";
import type { Handler, HandlerContext, WaxsealOptions } from "./types.ts";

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

/** The format that a function stands for, if `format()` made it. */
const formatMarkedBy = (handler: object): FormatInput | undefined => markers.get(handler);

/** A handler, whatever types its author gave to the request and the bindings. */
type AnyHandler = Handler<never, never>;

/** One request on its way through the handlers. */
interface Dispatch {
  exchange: Exchange;
  context: HandlerContext;
  /** It has passed a `format()`. */
  formatChosen: boolean;
}

/** What itty-router sees in place of the request, which is not opened until a handler needs it. */
type Routed = Pick<IRequest, "method" | "url" | "params" | "query" | "route">;

/** A returned value in an object, because itty-router takes null and undefined to mean "next". */
interface Answer {
  value: unknown;
  mount: Mount;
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

function adapt(
  handler: AnyHandler,
  role: "middleware" | "handler",
): (routed: Routed, dispatch: Dispatch) => Promise<Answer | undefined> {
  const spec = formatMarkedBy(handler);
  return async ({ params, query, route }, dispatch) => {
    const { exchange, context } = dispatch;
    if (spec !== undefined) {
      chooseFormat(exchange, exchange.policy.formats.require(spec));
      dispatch.formatChosen = true;
      return undefined;
    }
    const prepared = await exchange.prepareRequest();
    await exchange.arrival.mount?.loadOuterKeys();
    const routed: IRequest = Object.assign(prepared, { params, query, route });
    // itty-router's `withParams` leaves a proxy, for the functions after it.
    const request = routed.proxy ?? routed;
    const mount = new Mount(exchange, "handler");
    const value = await mount.during(request, () =>
      handler(request as never, exchange.arrival.env as never, context),
    );
    if (mount.answer?.reply === "no handler") return undefined;
    return role === "handler" || value !== undefined ? { value, mount } : undefined;
  };
}

/** An application's handlers, routed by itty-router. */
export class Handlers {
  readonly #router = IttyRouter();
  /** Every format that `format()` names. */
  readonly formats: FormatInput[] = [];

  get routes(): RouteEntry[] {
    return this.#router.routes;
  }

  add(method: string, path: string, handlers: readonly AnyHandler[]): void {
    const matcher = matcherOf(path);
    // The last function answers even if it returns nothing, but a group has only middleware.
    const isGroup = method === "ALL" && path.trim().endsWith("*");
    const adapted = handlers.map((handler, index) =>
      adapt(handler, !isGroup && index === handlers.length - 1 ? "handler" : "middleware"),
    );
    for (const each of method === "GET" ? ["GET", "HEAD"] : [method]) {
      this.routes.push([each, matcher, adapted, path]);
    }
    for (const spec of handlers.map(formatMarkedBy)) if (spec) this.formats.push(spec);
  }

  /** The reply of the handler that takes the request, if one does. */
  async handle(
    exchange: Exchange,
    context: HandlerContext,
    formatOf: WaxsealOptions["formatOf"],
  ): Promise<Reply | undefined> {
    const { method, url } = exchange.arrival.request;
    const dispatch: Dispatch = { exchange, context, formatChosen: false };
    const answer: Answer | undefined = await this.#router.fetch({ method, url }, dispatch);
    if (!answer) return undefined;
    const { value, mount } = answer;
    if (value instanceof Error) throw value;
    const spec = dispatch.formatChosen || mount.answer ? undefined : formatOf?.(dataOf(value));
    if (spec) chooseFormat(exchange, exchange.policy.formats.require(spec));
    const reply = replyOfReturned(value, exchange.route.timeoutMs);
    if (mount.restore(reply)) return reply;
    return value instanceof Response ? hideServerError(reply, exchange) : reply;
  }
}
