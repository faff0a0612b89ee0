import { asFault, type Fault, isFault } from "../fault.ts";
import { applyFields } from "../format/fields.ts";
import { becomeProblem, responseMessage, updateOutcome } from "../format/message.ts";
import { wrapWithoutKeys } from "../format/pipeline.ts";
import type { Arrival, Exchange, Host } from "./exchange.ts";
import type { Reply } from "./messages.ts";
import { finish, sealed } from "./reply.ts";
import { respond, send } from "./send.ts";

/** A browser can read a failure only with the CORS headers of the answer that it replaces. */
function problemOf(fault: Fault, replaced?: Reply): Reply {
  const headers = new Headers({
    ...fault.headers,
    "waxseal-error": fault.code,
    "cache-control": "no-store",
  });
  for (const [name, value] of replaced?.headers ?? [])
    if (/^(access-control-|vary$)/.test(name)) headers.set(name, value);
  const problem = responseMessage(fault.status, headers);
  updateOutcome(problem, { inferred: { message: fault.message }, cause: fault.code });
  return becomeProblem(problem);
}

async function fail(failure: Fault | Reply, exchange: Exchange): Promise<Response> {
  const replaced = exchange.answered;
  replaced?.content.body.cancel();
  let fault = isFault(failure) ? failure : undefined;
  if (fault?.code !== "key_unavailable") {
    try {
      const message = isFault(failure) ? problemOf(failure, replaced) : failure;
      exchange.host.observer?.({ type: "failure", message });
      // An `ApiError` has been thrown past the layer that would have filtered its data.
      const { fields, originFormat } = exchange.route;
      if (fields && message.content.role === "data")
        await applyFields(fields, message, exchange.context("format"), originFormat);
      // A failure's own few bytes must always fit.
      const limit = fault && Number.POSITIVE_INFINITY;
      return respond(await sealed(message, exchange, limit), exchange, fault);
    } catch (error) {
      if (!fault || isFault(error, "key_unavailable")) fault = asFault(error);
      // A failure that found no room to repeat the request's members leaves without them.
      if (isFault(error, "overloaded", "too_large")) exchange.state.members = undefined;
    }
  }
  const problem = problemOf(fault as Fault, replaced);
  await wrapWithoutKeys(exchange.format, problem, exchange.context("format"));
  return respond(finish(problem, exchange), exchange, fault);
}

/** Answers with a failure in the route's format, or with a plain problem if that cannot run. */
export async function respondWithFailure(error: unknown, exchange: Exchange): Promise<Response> {
  try {
    return await fail(await exchange.host.failureOf(error), exchange);
  } catch (unanswerable) {
    exchange.releaseMemory();
    throw unanswerable;
  }
}

/** Answers where there is no policy, and so no route. */
export function failPlainly(
  error: unknown,
  arrival: Arrival,
  host: Pick<Host, "onEnd">,
  route = "",
): Response {
  const fault = asFault(error);
  const message = problemOf(fault);
  message.headers.set("x-request-id", arrival.id);
  return send(message, { arrival, host }, { route, format: "", fault });
}
