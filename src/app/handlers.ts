import { type IRequestStrict, IttyRouter, type RouteEntry } from "itty-router";
import type { FormatInput } from "../format/formats.ts";
import type { Reply } from "../origin/reply.ts";
import type { Lifetime } from "../policy/store.ts";
import type { Exchange } from "./exchange.ts";
import { compileHandlerPath } from "./handler-path.ts";
import { dataOf, replyOfReturned } from "./returned.ts";
import { hideServerError } from "./serve.ts";

/** Returns data, a `reply`, a `Response`, or a promise of one. Middleware returns nothing, to go on. */
export type Handler<Env = unknown> = (
  request: IRequestStrict,
  env: Env,
  context: Lifetime,
) => unknown;

const chosen = new WeakMap<Handler<never>, FormatInput>();

/**
 * Chooses the format of a handler, or of a group of paths. The last one that a request passes holds.
 *
 * @example
 * app.get("/unify/map", format("raw"), () => ({ name: "map" }));
 * app.all("/partner/*", format("rsa-json"));
 */
export function format(spec: FormatInput): Handler {
  const marker = (): void => {};
  chosen.set(marker, spec);
  return marker;
}

/** One request's way through the handlers. */
interface Visit {
  exchange: Exchange;
  context: Lifetime | undefined;
  formatChosen: boolean;
}

/** What itty-router sees of a request, and writes its findings on. */
type Probe = Pick<IRequestStrict, "method" | "url" | "params" | "query" | "route">;

/** Stands where itty-router expects a RegExp, so that handlers match by the same rules as the policy's routes. */
function matcherOf(written: string): RegExp {
  const paramsIn = compileHandlerPath(written);
  const match = (path: string): { groups: Record<string, string> } | null => {
    const groups = paramsIn(path);
    return groups ? { groups } : null;
  };
  return { [Symbol.match]: match } as unknown as RegExp;
}

function adapt(
  handler: Handler<never>,
  answers: boolean,
): (probe: Probe, visit: Visit) => Promise<unknown> {
  const spec = chosen.get(handler);
  return async ({ params, query, route }, visit) => {
    const { exchange, context } = visit;
    if (spec !== undefined) {
      exchange.format = exchange.policy.formats.require(spec);
      visit.formatChosen = true;
      return undefined;
    }
    const request = Object.assign(await exchange.prepareRequest(), {
      params,
      query,
      route,
    }) as IRequestStrict;
    const value = await handler(request, exchange.arrival.env as never, context as Lifetime);
    // Boxed, because itty-router takes null and undefined to mean "next".
    return answers || value !== undefined ? { value } : undefined;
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

  add(method: string, path: string, handlers: readonly Handler<never>[]): void {
    const matcher = matcherOf(path);
    // The last function answers even with nothing, except in a group, whose functions are all middleware.
    const isGroup = method === "ALL" && path.trim().endsWith("*");
    const adapted = handlers.map((handler, index) =>
      adapt(handler, !isGroup && index === handlers.length - 1),
    );
    for (const each of method === "GET" ? ["GET", "HEAD"] : [method]) {
      this.routes.push([each, matcher, adapted as unknown as RouteEntry[2], path]);
    }
    this.formats.push(
      ...handlers.flatMap((handler) =>
        chosen.has(handler) ? [chosen.get(handler) as FormatInput] : [],
      ),
    );
  }

  async handle(
    exchange: Exchange,
    context: Lifetime | undefined,
    formatOf?: (value: unknown) => FormatInput | null | undefined,
  ): Promise<Reply | undefined> {
    const { method, url } = exchange.arrival.request;
    const visit = { exchange, context, formatChosen: false };
    const answer: { value: unknown } | undefined = await this.#router.fetch({ method, url }, visit);
    if (!answer) return undefined;
    const { value } = answer;
    if (value instanceof Error) throw value;
    const spec = visit.formatChosen ? undefined : formatOf?.(dataOf(value));
    if (spec) exchange.format = exchange.policy.formats.require(spec);
    const reply = replyOfReturned(value, exchange.route.timeoutMs);
    return value instanceof Response ? hideServerError(reply, exchange) : reply;
  }
}
