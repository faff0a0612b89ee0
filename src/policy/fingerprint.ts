import type { Format } from "../format/format.ts";
import type { Route } from "./route.ts";

/** FNV-1a, twice. It only has to tell one version of a policy from the next. */
export function shortHash(text: string): string {
  let [a, b] = [0x811c9dc5, text.length];
  for (let index = 0; index < text.length; index++) {
    a = Math.imul(a ^ text.charCodeAt(index), 0x01000193);
    b = Math.imul(b ^ a, 0x01000193) ^ (b >>> 15);
  }
  return (a >>> 0).toString(36) + (b >>> 0).toString(36);
}

const known = new WeakMap<Route, WeakMap<Format, string>>();

/** Changes whenever the route's settings do, the definitions of its formats included. */
export function fingerprint(route: Route, format: Format): string {
  let hash = known.get(route)?.get(format);
  if (!hash) {
    const steps = [format, route.originFormat].map((each) =>
      each.steps.map(({ name, options }) => [name, options]),
    );
    hash = shortHash(
      JSON.stringify([route.written, steps], (_, value) =>
        typeof value === "bigint" ? `${value}` : value,
      ),
    );
    known.set(route, (known.get(route) ?? new WeakMap()).set(format, hash));
  }
  return hash;
}
