import { StatusError } from "itty-router";
// Each of itty-router's entry points has its own copy of the class.
import { StatusError as StandaloneStatusError } from "itty-router/StatusError";
import { ApiError } from "./reply.ts";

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
