import { failPlainly } from "../gateway/failure.ts";
import type { WorkerEnv } from "../gateway/workers.ts";
import { Handlers } from "./handlers.ts";
import { type Application, IS_WORKERD, WorkerHost } from "./host.ts";
import { AppPolicies } from "./policies.ts";
import { answerReserved, RESERVED_PREFIX } from "./reserved.ts";
import { keepShapes } from "./shapes.ts";
import type { HandlerContext, Method, Waxseal, WaxsealOptions } from "./types.ts";
import { warmUp } from "./warm-up.ts";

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
  const handlers = new Handlers(formatOf);
  if (before.length > 0) handlers.add("ALL", "*", before);

  const onError: Application["onError"] = (error) => options.onError?.(error);
  const application: Application = { handlers, origin, onError, finally: after };

  async function answer(host: WorkerHost): Promise<Response> {
    const { arrival } = host;
    try {
      const policy = await policies.current(host);
      keepShapes(policy);
      if (arrival.head.url.pathname.startsWith(RESERVED_PREFIX)) {
        const inCode = { named: handlers.formats, mayChooseOthers: formatOf !== undefined };
        const response = await answerReserved({
          host,
          policy,
          inCode,
          ...policies.stateOf(policy),
        });
        if (response) return response;
      }
      return await host.serve(policies.mounted(policy, host));
    } catch (error) {
      return failPlainly(error, arrival, host);
    }
  }

  const fetch: Waxseal<Env>["fetch"] = (request, env, context) => {
    // The runtime always passes a whole context. A test may pass less, or none.
    const host = new WorkerHost(
      request,
      (env ?? {}) as WorkerEnv,
      context as HandlerContext,
      application,
    );
    const answering = answer(host);
    return host.mount || after.length > 0
      ? answering.then((response) => host.finish(response))
      : answering;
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
