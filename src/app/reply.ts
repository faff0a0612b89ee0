import { StatusError } from "itty-router";
import { StatusError as StandaloneStatusError } from "itty-router/StatusError";
import type { Code } from "../http/outcome.ts";

/**
 * What `reply()` adds to a handler's data.
 *
 * @example
 * const created: ReplyOptions = { status: 201, message: "created", headers: { location: "/a/7" } };
 */
export interface ReplyOptions {
  /** Default 200. From 400 on, the reply is a failure. */
  status?: number;
  /** The envelope's code. */
  code?: Code;
  /** The envelope's message. */
  message?: string;
  headers?: ResponseInit["headers"];
}

/** A handler's data, with its status, code, message and headers. */
export class HandlerReply<Data = unknown> {
  readonly data: Data;
  readonly options: ReplyOptions;

  constructor(data: Data, options: ReplyOptions) {
    this.data = data;
    this.options = options;
  }
}

function checkStatus(status: number, min: number): number {
  if (Number.isInteger(status) && status >= min && status <= 599) return status;
  throw new RangeError(
    `status must be ${min} to 599, not ${status}. An application's own code goes in \`code\`.`,
  );
}

/**
 * A handler's data with a status, code, message or headers.
 *
 * @example
 * app.post("/orders", () => reply({ id: 7n }, { status: 201, code: 1000, message: "created" }));
 */
export function reply<Data>(data: Data, options: ReplyOptions = {}): HandlerReply<Data> {
  checkStatus(options.status ?? 200, 200);
  return new HandlerReply(data, options);
}

/**
 * A failure that the caller is meant to see. It leaves in the same format as a success would.
 *
 * @example
 * throw new ApiError(403, "no permission", { code: 40301 });
 */
export class ApiError extends Error {
  override readonly name: string = "ApiError";
  readonly status: number;
  readonly code: Code | undefined;
  readonly headers: ReplyOptions["headers"];

  constructor(
    status: number,
    message?: string,
    options: { code?: Code; headers?: ReplyOptions["headers"]; cause?: unknown } = {},
  ) {
    super(message, options);
    this.status = checkStatus(status, 400);
    this.code = options.code;
    this.headers = options.headers;
  }
}

// Each of itty-router's entry points has its own copy of the class.

/**
 * itty-router's `StatusError` as a failure for the caller. Other errors with a `status` do not
 * count: an HTTP client's or an SDK's describes a call that the caller should not hear of.
 */
export function fromStatusError(error: unknown): ApiError | undefined {
  if (!(error instanceof StatusError || error instanceof StandaloneStatusError)) return undefined;
  const { status, message, code } = error;
  if (!Number.isInteger(status) || status < 400 || status > 599) return undefined;
  const hasCode = typeof code === "string" || typeof code === "number";
  return new ApiError(status, message, hasCode ? { code } : {});
}
