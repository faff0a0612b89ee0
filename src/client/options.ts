import { Fault, isFault } from "../fault.ts";
import { type Format, type FormatInput, Formats } from "../format/formats.ts";
import type { ClientKeys } from "./keys.ts";

export interface ClientOptions {
  /** A built-in format's name, a step, or a list of these, as in a policy. */
  format: FormatInput;
  keys?: ClientKeys;
  /** Further formats by name, such as a policy's `formats`. */
  formats?: Record<string, FormatInput>;
}

const builtIn = new Formats();
const withOwn = new WeakMap<object, Formats>();

export function formatOf({ format, formats }: ClientOptions): Format {
  if (!formats) return builtIn.require(format);
  const table = withOwn.get(formats) ?? new Formats(formats);
  withOwn.set(formats, table);
  return table.require(format);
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
