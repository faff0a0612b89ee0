import type { RouteEntry } from "itty-router";
import type { Bindings } from "../crypto/keyring.ts";
import type { FormatInput } from "../format/formats.ts";
import { Thrown } from "../origin/call.ts";
import type { Destination } from "../origin/destination.ts";
import { compilePolicy, type Policy } from "../policy/compile.ts";
import type { PolicyDocument } from "../policy/schema.ts";
import { type Lifetime, PolicyStore } from "../policy/store.ts";
import type { Arrival } from "./exchange.ts";
import { type Handler, Handlers } from "./handlers.ts";
import type { ApiError } from "./reply.ts";
import { reportNoPolicy, requestIdOf } from "./report.ts";
import { answerReserved, RESERVED_PREFIX } from "./reserved.ts";
import { failPlainly } from "./respond.ts";
import { asFault } from "./send.ts";
import { serve } from "./serve.ts";
import { keepShapes } from "./shapes.ts";

/** Anything with `fetch`, such as a Hono app or another Worker's default export. */
interface Fetcher {
  fetch(request: Request, env: never, context: never): Response | Promise<Response>;
}

export interface WaxsealOptions {
  /** The policy, or its text. It is used while KV has none, or where there is no KV binding. */
  policy?: PolicyDocument | string;
  /**
   * Answers 503 `no_policy` where there is neither a KV binding nor `policy`. Without it, an
   * application that has lost its binding goes on with no signatures, masks or request checks.
   *
   * @example
   * export default waxseal({ origin: app, requirePolicy: true });
   */
  requirePolicy?: boolean;
  /** Answers the requests that no handler takes, unless their route names an origin. */
  origin?: Fetcher;
  /** Formats and steps written in code, by name. The policy can name them too. */
  formats?: Record<string, FormatInput>;
  /** Chooses a format by the value that a handler returned. `format()` outranks it. */
  formatOf?: (value: unknown) => FormatInput | null | undefined;
  /** Turns the application's exceptions into failures that callers may see. Any other becomes a plain 500. */
  onError?: (error: unknown) => ApiError | null | undefined | Promise<ApiError | null | undefined>;
}

const METHODS = ["get", "head", "post", "put", "patch", "delete", "options", "all"] as const;

export type Waxseal<Env = unknown> = {
  [Method in (typeof METHODS)[number]]: (path: string, ...handlers: Handler<Env>[]) => Waxseal<Env>;
} & {
  /** The routes, as itty-router holds them. */
  readonly routes: RouteEntry[];
  fetch(request: Request, env?: Env, context?: Lifetime): Promise<Response>;
};

function inProcess(origin: Fetcher, env: Bindings, context: Lifetime | undefined): Destination {
  return {
    async send(input, init) {
      const request = new Request(input, init);
      try {
        const response = await origin.fetch(request, env as never, context as never);
        return response ?? new Response(null, { status: 404 });
      } catch (cause) {
        throw new Thrown("", { cause });
      }
    },
  };
}

/**
 * Makes a Worker: an itty-router router whose answers leave in the policy's formats.
 *
 * @example
 * const app = waxseal({ policy: { version: 1, defaults: { format: "code-data" } } });
 * app.get("/scores", () => [100, 95, 99]);
 * export default app;
 */
export function waxseal<Env = unknown>(options: WaxsealOptions = {}): Waxseal<Env> {
  const { formats = {}, policy: given, origin, formatOf, onError, requirePolicy } = options;
  const handlers = new Handlers();
  const compile = (policy: PolicyDocument | string): Policy =>
    compilePolicy(typeof policy === "string" ? policy : JSON.stringify(policy), formats);
  const store = new PolicyStore(formats, given === undefined ? undefined : compile(given));
  let empty: Policy | undefined;

  async function policyFor(env: Bindings, context: Lifetime | undefined): Promise<Policy> {
    // An application with code of its own can do without a policy. A bare proxy cannot: it would skip masks.
    const needsPolicy = requirePolicy || !(origin || handlers.routes.length > 0);
    if (env.POLICIES || given !== undefined || needsPolicy) return store.current(env, context);
    if (!empty) reportNoPolicy();
    empty ??= compile({ version: 1 });
    return empty;
  }

  async function fetch(request: Request, bindings?: Env, context?: Lifetime): Promise<Response> {
    const env = (bindings ?? {}) as Bindings;
    const facts = { method: request.method, url: new URL(request.url), headers: request.headers };
    const requestId = requestIdOf(facts.headers);
    const arrival: Arrival = {
      request,
      facts,
      requestId,
      startedAt: Date.now(),
      env,
      recorded: false,
    };
    try {
      const policy = await policyFor(env, context);
      keepShapes(policy);
      if (facts.url.pathname.startsWith(RESERVED_PREFIX)) {
        const inCode = { named: handlers.formats, open: formatOf !== undefined };
        const response = await answerReserved({
          arrival,
          policy,
          hasPolicy: policy !== empty,
          problem: store.problem,
          inCode,
        });
        if (response) return response;
      }
      return await serve(arrival, policy, {
        handle:
          handlers.routes.length > 0
            ? (exchange) => handlers.handle(exchange, context, formatOf)
            : undefined,
        origin: origin && inProcess(origin, env, context),
        onError,
      });
    } catch (error) {
      return failPlainly(asFault(error), arrival);
    }
  }

  const app = { routes: handlers.routes, fetch } as Waxseal<Env>;
  for (const method of METHODS) {
    app[method] = (path, ...list) => {
      handlers.add(method.toUpperCase(), path, list);
      return app;
    };
  }
  return app;
}
