// Opens a caller's request in the route's `requestFormat`.

import { sizeOf } from "../bytes/bytes.ts";
import { badRequest, type Fault } from "../fault.ts";
import { changesBody } from "../format/facts.ts";
import type { Format } from "../format/format.ts";
import type { MessageContext, RequestMessage } from "../format/message.ts";
import { type Opening, open, precheck, type TimedSignature } from "../format/pipeline.ts";
import { wholeJson } from "../format/value.ts";
import { isBodiless } from "../http/head.ts";
import type { Exchange, Layer } from "./exchange.ts";
import type { Inbound } from "./messages.ts";
import type { Reading, Upload } from "./upload.ts";
import { messageOfHead, withBody, withUpload } from "./upload.ts";

/** `Connection` names headers for a proxy to remove, and is not itself signed. */
function keepSignedHeaders(headers: Headers, signed: readonly string[]): void {
  const listed = headers.get("connection")?.split(/[\s,;"]+/);
  if (!listed) return;
  const others = listed.filter(
    (name) => /^[\w.-]+$/.test(name) && !signed.includes(name.toLowerCase()),
  );
  if (others.length > 0) headers.set("connection", others.join(", "));
  else headers.delete("connection");
}

const signedBytesIn = (timed: readonly TimedSignature[]): number =>
  sizeOf(timed.map(({ signature }) => signature.bytes));

/** Bad padding must look like whatever would have refused the message next. */
export const readingOf = ({ signs, exposedCiphers }: Format): Reading => ({
  reader: "requestFormat",
  cause: signs && exposedCiphers.length > 0 ? "bad_signature" : "bad_request",
});

export const bodyNotAllowed = (method: string): Fault =>
  badRequest(`a ${method} cannot pass an opened body on`);

/** Opens a copy of a request. It throws what the request is to be refused with. */
export async function openCopy(
  request: Inbound,
  readInto: Upload["readInto"],
  { plan }: Exchange,
  context: MessageContext,
): Promise<[RequestMessage, Opening]> {
  const { format } = plan.legs.requestFormat;
  const message = messageOfHead(request);
  await precheck(format, message, context);
  // A signature in headers covers the bytes as they were sent, and they go on that way.
  await readInto(message, format.steps.some(changesBody) ? "decompressed" : "sent");
  const opening = await open(format, message, context, { wantsMembers: plan.readsRequestMembers });
  // With a wrong key or changed bytes, the padding is still right once in 256 times.
  if (format.exposedCiphers.length > 0 && !format.signs) await wholeJson(message, context);
  if (isBodiless(message.method) && sizeOf(message.content.body.buffered) > 0)
    throw bodyNotAllowed(message.method);
  return [message, opening];
}

async function opened(request: Inbound, exchange: Exchange): Promise<Inbound> {
  const { route, state, host, policy } = exchange;
  const format = route.requestFormat;
  const context = exchange.context("requestFormat", { keys: await exchange.keys("requestFormat") });
  let timedSignatures: TimedSignature[] = [];
  const next = await withUpload(request, exchange, readingOf(format), async ({ readInto }) => {
    const [message, opening] = await openCopy(request, readInto, exchange, context);
    exchange.verifiedHeaders = opening.signatures
      .flatMap((each) => each.headers ?? [])
      .map((name) => name.toLowerCase());
    keepSignedHeaders(message.headers, exchange.verifiedHeaders);
    state.members = opening.members;
    state.signer = opening.signatures.find(({ key }) => key)?.key?.id;
    if (opening.signatures.length > 0) exchange.memory.markVerified();
    if (route.once) timedSignatures = opening.timedSignatures;
    const keptBytes = (state.members?.length ?? 0) + signedBytesIn(timedSignatures);
    return [withBody(message, message.content.body.bufferedBytes(), exchange), keptBytes];
  });
  if (format.protects)
    for (let each: Exchange | undefined = exchange; each; each = each.host.outer)
      each.isPrivate = true;
  if (route.once) await host.claim(timedSignatures, policy.replayWindowSeconds ?? 0);
  exchange.memory.forgetUpload(signedBytesIn(timedSignatures));
  return next;
}

/** Rails, Laravel and Express can take a request's method from its query. */
function withoutMethodOverride(url: URL): URL {
  const isOverride = (pair: string): boolean =>
    [...new URLSearchParams(pair).keys()].some((name) => /^\s*[_. ]method$/i.test(name));
  const pairs = url.search.slice(1).split("&");
  if (!pairs.some(isOverride)) return url;
  const changed = new URL(url);
  changed.search = pairs.filter((pair) => !isOverride(pair)).join("&");
  return changed;
}

/** Opens a request in the route's `requestFormat`. A preflight only loses its body, unopened. */
export const openRequest: Layer = (route, next) => {
  if (route.requestFormat.steps.length === 0) return next;
  return async (request, exchange) => {
    exchange.hasReadMembers = true;
    if (!exchange.match.isPreflight) return next(await opened(request, exchange), exchange);
    const url = withoutMethodOverride(request.url);
    return next({ ...request, url, headers: new Headers(request.headers), body: null }, exchange);
  };
};
