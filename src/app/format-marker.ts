import type { FormatInput } from "../format/formats.ts";
import type { Handler } from "./types.ts";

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
export const formatMarkedBy = (handler: object): FormatInput | undefined => markers.get(handler);
