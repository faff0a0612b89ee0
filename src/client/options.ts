import { memoize } from "../collections.ts";
import { Fault, isFault } from "../fault.ts";
import type { Format } from "../format/format.ts";
import { type FormatInput, Formats } from "../format/formats.ts";
import { type RequestMessage, requestMessage } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { headOf } from "../http/head.ts";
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
const withOwn = memoize((formats: Record<string, FormatInput>) => new Formats(formats));

export const formatOf = ({ format, formats }: ClientOptions): Format =>
  (formats ? withOwn(formats) : builtIn).require(format);

export function varsOf({ variables }: Format, options: ClientOptions): Map<string, string> {
  const vars = new Map(Object.entries(options.vars ?? {}));
  const unset = unsetVar(variables, vars);
  if (unset) throw new TypeError(`vars.${unset}: it is missing, and the format needs it`);
  return vars;
}

/** A request as steps take it. They change its copy of the headers, and the request stays usable. */
export async function messageFrom(request: Request): Promise<RequestMessage> {
  const head = { ...headOf(request), headers: new Headers(request.headers) };
  return requestMessage(head, Body.of(new Uint8Array(await request.clone().arrayBuffer())));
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
