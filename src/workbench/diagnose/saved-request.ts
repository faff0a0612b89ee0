import { clientKeys } from "../../client/keys.ts";
import { type Opened, resultOf, type Watch } from "../../client/open.ts";
import { type ClientOptions, formatOf, varsOf } from "../../client/options.ts";
import { messageContext } from "../../format/context.ts";
import { withAnyId } from "../../format/leg.ts";
import { requestMessage, responseMessage } from "../../format/message.ts";
import { open } from "../../format/pipeline.ts";
import { queryIsObject, queryToObject } from "../../format/steps/form/query.ts";
import { Body } from "../../http/body.ts";
import { requestState } from "../../template/scope.ts";
import type { Received } from "../messages.ts";
import { parseRequestLine } from "../messages.ts";

/** Opens a saved request as `requestFormat` would, and reports it as a success. */
export async function openSavedRequest(
  { requestLine = "", headers, body }: Received,
  options: ClientOptions,
  watch: Watch,
): Promise<Opened> {
  const format = formatOf(options);
  const request = parseRequestLine(requestLine, headers);
  const id = request.headers.get("x-request-id") ?? undefined;
  const state = requestState({ id, vars: varsOf(format, options) });

  const message = requestMessage(
    { ...request, headers: new Headers(request.headers) },
    Body.of(body),
  );
  const keys = withAnyId(await clientKeys(format, "open", options.keys ?? {}));
  const context = messageContext({ peer: "caller", request, state, keys, ...watch });
  await open(format, message, context);
  if (queryIsObject(message, format)) queryToObject(message, context);
  const { content } = message;
  return resultOf(responseMessage(200, message.headers, content.body, content.kind), context);
}
