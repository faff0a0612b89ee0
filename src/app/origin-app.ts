import type { Destination } from "../gateway/origin/destination.ts";
import { Thrown } from "../gateway/origin/fetch.ts";
import type { WorkerRequestInit } from "../gateway/workers.ts";
import type { Arrival } from "./arrival.ts";
import type { Mount } from "./mount.ts";
import type { HandlerContext, OriginApp } from "./types.ts";

/** An app in this isolate, as the destination of one request. */
export function appDestination(
  app: OriginApp,
  arrival: Arrival,
  mount: Mount,
  context: HandlerContext,
): Destination {
  const { route } = mount.outer;
  return {
    async send(input, init) {
      const withCf: WorkerRequestInit = { ...init, cf: arrival.request.cf };
      const request = new Request(input, withCf);
      const call = (): ReturnType<NonNullable<OriginApp["fetch"]>> | undefined =>
        app.fetch?.(request, arrival.env, context);
      // These settings say that the app's own format is expected.
      const hasOwnFormat =
        route.originFormat.steps.length > 0 || route.originRequestFormat.steps.length > 0;
      try {
        const response = await (hasOwnFormat ? call() : mount.during(request, call));
        // An itty-router router returns nothing where no route matches.
        return response ?? new Response(null, { status: 404 });
      } catch (cause) {
        throw new Thrown("", { cause });
      }
    },
  };
}
