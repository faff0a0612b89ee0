import { Fault } from "../fault.ts";
import type { OriginSetting } from "../policy/settings.ts";
import { BASE_URL_RULE, baseUrl } from "../policy/settings.ts";
import type { Service, WorkerEnv, WorkerRequestInit } from "./workers.ts";

/** Where a route's requests go. */
export interface Destination {
  /** Its base URL. Unset where the request keeps its public address. */
  base?: URL;
  /** It is not a function in this isolate. */
  isRemote?: boolean;
  /** It is reached by HTTP, through the zone's cache. Only then is a Content-Length binding. */
  isOverHttp?: boolean;
  /** As `fetch`. */
  send(input: string | Request, init: WorkerRequestInit): Promise<Response>;
}

const overNetwork = (base?: URL): Destination => ({
  base,
  isRemote: true,
  isOverHttp: true,
  send: (input, init) => fetch(input, init),
});

let fromVariable: { text: unknown; base: URL | undefined } | undefined;

/** The route's own origin; else the one given in code; else the variable ORIGIN. */
export function destinationOf(
  setting: OriginSetting | undefined,
  inCode: Destination | undefined,
  env: WorkerEnv,
): Destination {
  if (setting === "zone") return overNetwork();
  if (setting instanceof URL) return overNetwork(setting);
  if (setting) {
    const service = env[setting.service] as Service | undefined;
    if (typeof service?.fetch === "function")
      return { isRemote: true, send: (input, init) => service.fetch(input, init) };
    throw new Fault("origin_unreachable", `there is no service binding ${setting.service}`);
  }
  if (inCode) return inCode;
  if (!env.ORIGIN)
    throw new Fault(
      "no_route",
      "no handler takes the request, and neither the policy nor ORIGIN names an origin",
    );
  if (fromVariable?.text !== env.ORIGIN)
    fromVariable = { text: env.ORIGIN, base: baseUrl(`${env.ORIGIN}`) };
  if (fromVariable.base) return overNetwork(fromVariable.base);
  throw new Fault("origin_unreachable", `ORIGIN must be ${BASE_URL_RULE}`);
}
