import { Fault, isFault } from "../fault.ts";
import type { Format } from "../format/format.ts";
import { type FormatInput, Formats } from "../format/formats.ts";
import { unsetVar } from "../template/read-text.ts";
import type { ClientKeys } from "./keys.ts";

/**
 * The format to seal a request in, and its keys.
 *
 * @example
 * const options: SealOptions = { format: "signed-request", keys: { sign: privatePem } };
 */
export interface ClientOptions {
  /** A built-in format's name, a step, or a list of these, as in a policy. */
  format: FormatInput;
  keys?: ClientKeys;
  /** Further formats by name, such as a policy's `formats`. */
  formats?: Record<string, FormatInput>;
  /** The values of `${vars.NAME}`, as in a route's `vars`. */
  vars?: Record<string, string>;
}

const builtIn = new Formats();
const withOwn = new WeakMap<object, Formats>();

export function formatOf({ format, formats }: ClientOptions): Format {
  if (!formats) return builtIn.require(format);
  const table = withOwn.get(formats) ?? new Formats(formats);
  withOwn.set(formats, table);
  return table.require(format);
}

export function varsOf({ variables }: Format, options: ClientOptions): Map<string, string> {
  const vars = new Map(Object.entries(options.vars ?? {}));
  const unset = unsetVar(variables, vars);
  if (unset) throw new TypeError(`vars.${unset}: it is missing, and the format needs it`);
  return vars;
}

/** The client's user is its operator too, so the error's message holds the detail. */
export function explained(error: unknown): never {
  if (!isFault(error)) throw error;
  throw new Fault(error.code, error.detail, {
    status: error.status,
    message: `${error.code}: ${error.detail}`,
    cause: error.cause,
  });
}
