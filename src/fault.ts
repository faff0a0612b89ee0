/** Each cause with its usual status, and the words that a caller sees. */
const CAUSES = {
  bad_request: [400, "The request could not be read."],
  bad_signature: [401, "The signature is missing or does not verify."],
  stale_message: [401, "The signed time is too far from now."],
  no_route: [404, "No route answers this request."],
  replayed: [409, "This request was already received. The first copy may have been carried out."],
  handler_error: [500, "The request could not be handled."],
  key_unavailable: [500, "A key that this route needs is unavailable."],
  origin_unreachable: [502, "The origin could not be reached, or its answer was cut off."],
  bad_answer: [502, "The origin's answer is not in the format that it should have."],
  invalid_json: [502, "The origin's answer is not valid JSON."],
  invalid_text: [502, "The origin's answer is not valid text in its charset."],
  too_deep: [502, "The origin's answer is nested too deeply."],
  too_large: [502, "The body is too large for this route."],
  unsupported_body: [502, "This route's format cannot carry the answer."],
  no_policy: [503, "No usable policy is loaded."],
  replay_unavailable: [503, "Whether this request was already received cannot be checked."],
  overloaded: [503, "The gateway is short of memory. Try again shortly."],
  origin_timeout: [504, "The origin did not answer in time."],
} as const;

export type FaultCode = keyof typeof CAUSES;

/** @internal */
export const FAULT_CODES = Object.keys(CAUSES) as FaultCode[];

const OTHER_STATUSES: Partial<Record<FaultCode, number>> = {
  bad_signature: 502,
  no_route: 405,
  too_large: 413,
};

/** @internal The statuses that a cause comes with, the usual one first. */
export const statusesOfCause = (cause: FaultCode): number[] =>
  [CAUSES[cause][0], OTHER_STATUSES[cause]].filter((status) => status !== undefined);

/** @internal What an origin's answer said of itself before it was refused. Nothing vouches for it. */
export interface UnverifiedAnswer {
  status: number;
  code?: string | number | undefined;
  subCode?: string | number | undefined;
}

/** @internal What a failure's log line has beside its cause and detail. */
export interface Evidence {
  /** Set where the fault takes the place of an origin's answer. */
  unverifiedAnswer?: UnverifiedAnswer;
  /** For a bad signature: the id of our key that the message says it was made with. */
  unverifiedSigner?: string | undefined;
  /** For a bad signature: the text that it was checked over, for its sender to compare. */
  signedTextSha256?: string;
  signedTextBytes?: number;
}

interface FaultOptions {
  status?: number;
  message?: string | undefined;
  /** Headers for the failure's response. */
  headers?: Record<string, string>;
  cause?: unknown;
  /** @internal */
  evidence?: Evidence | undefined;
}

/**
 * A failure of waxseal's own making. `message` is for the caller, `detail` for the operator.
 *
 * @example
 * import { open, WaxsealError } from "waxseal/client";
 * try {
 *   await open(response, options);
 * } catch (error) {
 *   if (error instanceof WaxsealError) console.log(error.code); // "bad_signature"
 * }
 */
export class Fault extends Error {
  override readonly name = "Fault";
  readonly code: FaultCode;
  readonly status: number;
  /** Goes to the log, so it never quotes a body, a key or a credential. */
  readonly detail: string;
  readonly headers: Record<string, string> | undefined;
  /** @internal */
  declare evidence?: Evidence;

  constructor(code: FaultCode, detail: string, options: FaultOptions = {}) {
    super(
      options.message ?? CAUSES[code][1],
      options.cause === undefined ? undefined : { cause: options.cause },
    );
    this.code = code;
    this.status = options.status ?? CAUSES[code][0];
    this.detail = detail;
    this.headers = options.headers;
    if (options.evidence) this.evidence = options.evidence;
  }
}

export const badRequest = (detail: string): Fault => new Fault("bad_request", detail);

/** The fault for a message whose signature is missing, malformed or wrong. */
export const badSignature = (detail: string): Fault => new Fault("bad_signature", detail);

export const unsupportedBody = (detail: string): Fault => new Fault("unsupported_body", detail);

/** A key that is missing or cannot be used. `name` says which, as `secret SIGNING_KEY` does. */
export class KeyFault extends Fault {
  readonly reason: string;
  /** Set where the key was asked for by its role, such as `verify`. */
  readonly role: string | undefined;

  constructor(name: string, reason: string, role?: string) {
    super("key_unavailable", `${name}: ${reason}`);
    this.reason = reason;
    this.role = role;
  }
}

export function isFault(error: unknown, ...codes: FaultCode[]): error is Fault {
  return error instanceof Fault && (codes.length === 0 || codes.includes(error.code));
}

export const asFault = (error: unknown): Fault =>
  isFault(error)
    ? error
    : new Fault("handler_error", "an exception was thrown", { cause: error ?? null });

type ErrorClass = abstract new (...args: never) => Error;

/** For a `catch`: gives undefined for an error of this class, and throws any other again. */
export const ignoring =
  (expected: ErrorClass) =>
  (error: unknown): undefined => {
    if (!(error instanceof expected)) throw error;
  };

/** What `read` gives, or undefined if it throws. With `expected`, other errors are thrown again. */
export function attempt<T>(read: () => T, expected?: ErrorClass): T | undefined {
  try {
    return read();
  } catch (error) {
    return expected && ignoring(expected)(error);
  }
}

export function messageOf(error: unknown): string {
  if (isFault(error)) return error.detail;
  return error instanceof Error ? error.message : String(error);
}

/**
 * Until its `stack` is read, an error refers to the objects of every call on that stack. A stream
 * or signal in workerd keeps its error out of the garbage collector's sight, and so would keep the
 * whole request alive for good. Every error that one of them has seen must pass through here.
 */
export function detached<T>(error: T): T {
  void (error as Error | undefined)?.stack;
  return error;
}
