import { responseMessage } from "../format/message.ts";
import type { Reply } from "../gateway/reply-of.ts";
import type { WorkerEnv } from "../gateway/workers.ts";
import { type Arrival, arrivalOf } from "./arrival.ts";
import type { Exchange } from "./exchange.ts";
import { runFinally } from "./finally.ts";
import { Handlers } from "./handlers.ts";
import { Mount } from "./mount.ts";
import { appDestination } from "./origin-app.ts";
import { AppPolicies } from "./policies.ts";
import { fromStatusError } from "./reply.ts";
import { answerReserved, RESERVED_PREFIX } from "./reserved.ts";
import { failPlainly } from "./respond.ts";
import { asFault } from "./send.ts";
import { type Application, serve } from "./serve.ts";
import { keepShapes } from "./shapes.ts";
import type { HandlerContext, Method, Waxseal, WaxsealOptions } from "./types.ts";
import { warmUp } from "./warm-up.ts";

const IS_WORKERD = globalThis.navigator?.userAgent === "Cloudflare-Workers";
let isWarm = !IS_WORKERD;

const METHODS: Method[] = ["get", "head", "post", "put", "patch", "delete", "options", "all"];

/**
 * Makes a Worker: an itty-router router whose answers leave in the policy's formats.
 *
 * @example
 * const app = waxseal({ policy: { version: 1, defaults: { format: "code-data" } } });
 * app.get("/scores", () => [100, 95, 99]);
 * export default app;
 */
export function waxseal<Env = unknown>(options: WaxsealOptions<NoInfer<Env>> = {}): Waxseal<Env> {
  const { origin, formatOf, before = [], finally: after = [] } = options;
  if (origin && typeof origin.fetch !== "function") {
    throw new TypeError("origin must have a fetch method. A URL goes in the policy, or in ORIGIN.");
  }
  // If the runtime forbids this at start-up, the first request is only slower.
  if (!isWarm) warmUp().catch(() => {});
  isWarm = true;
  const base = options.base?.replace(/\/+$/, "") ?? "";
  const policies = new AppPolicies(options);
  const handlers = new Handlers();
  if (before.length > 0) handlers.add("ALL", "*", before);

  const onError: Application["onError"] = async (error) =>
    (await options.onError?.(error)) ?? fromStatusError(error);

  async function handle(exchange: Exchange, context: HandlerContext): Promise<Reply | undefined> {
    const reply = await handlers.handle(exchange, context, formatOf);
    const { mount } = exchange.arrival;
    if (reply || origin || !mount?.decline()) return reply;
    return responseMessage(404, new Headers());
  }

  async function answer(arrival: Arrival, context: HandlerContext): Promise<Response> {
    const hasHandlers = handlers.routes.length > 0;
    try {
      const hasCode = hasHandlers || origin !== undefined;
      const current = policies.current(arrival, context, hasCode);
      const policy = current instanceof Promise ? await current : current;
      keepShapes(policy);
      if (arrival.facts.url.pathname.startsWith(RESERVED_PREFIX)) {
        const inCode = { named: handlers.formats, mayChooseOthers: formatOf !== undefined };
        const state = policies.stateOf(policy);
        const response = await answerReserved({ arrival, policy, inCode, ...state });
        if (response) return response;
      }
      return await serve(arrival, arrival.mount ? policies.mounted(policy, arrival) : policy, {
        handle: hasHandlers ? (exchange) => handle(exchange, context) : undefined,
        origin: origin && ((mount) => appDestination(origin, arrival, mount, context)),
        onError,
        endsWithResponse: IS_WORKERD && !hasCode && !arrival.mount && after.length === 0,
      });
    } catch (error) {
      return failPlainly(asFault(error), arrival);
    }
  }

  async function answerAndFinish(arrival: Arrival, context: HandlerContext): Promise<Response> {
    const answered = await answer(arrival, context);
    const response = await runFinally(after, answered, arrival, context);
    arrival.mount?.noteResponse(response, arrival.sent?.reply);
    return response;
  }

  const fetch: Waxseal<Env>["fetch"] = (request, env, given) => {
    const mount = Mount.of(request);
    const arrival = arrivalOf(request, (env ?? {}) as WorkerEnv, mount);
    // The runtime always passes a whole context. A test may pass less, or none.
    const context = given as HandlerContext;
    return (mount || after.length > 0 ? answerAndFinish : answer)(arrival, context);
  };

  const app = { routes: handlers.routes, fetch } as Waxseal<Env>;
  for (const method of METHODS) {
    app[method] = (path, ...list) => {
      handlers.add(method.toUpperCase(), base + (base && path === "*" ? "/*" : path), list);
      return app;
    };
  }
  return app;
}
