// `reportOnly`: a request is checked as `requestFormat` would check it, and goes on as it came.

import { asFault, isFault } from "../fault.ts";
import { updateContent } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { declaredLength, isBodiless } from "../http/head.ts";
import type { Layer } from "./exchange.ts";
import { hasBody, type Inbound } from "./messages.ts";
import { bodyNotAllowed, openCopy, readingOf } from "./open-request.ts";
import { asItCame, blameCaller, withUpload } from "./upload.ts";

/** Whether the caller's body broke off while it was read, so that nothing can go on. */
const isCutOff = (error: unknown, { source }: Body): boolean =>
  source !== undefined && !source.untouched && !isFault(error, "too_large", "overloaded");

/** The body of a GET can go on only while it is unread. */
const mustStayUnread = (request: Inbound): boolean =>
  isBodiless(request.method) && hasBody(request) && declaredLength(request.headers) !== 0;

export const reportOnRequest: Layer = ({ reportedFormat }, next) => {
  if (!reportedFormat) return next;
  const reading = readingOf(reportedFormat);
  const hasCode = reportedFormat.steps.some(({ facts }) => facts.output.kind === "unknown");
  return async (request, exchange) => {
    if (exchange.match.isPreflight) return next(request, exchange);
    const unchanged = await withUpload(request, exchange, reading, async ({ sent, readInto }) => {
      const read: typeof readInto = async (message, as) => {
        if (mustStayUnread(request)) throw bodyNotAllowed(request.method);
        await readInto(message, as);
        // A step in code may decode the bytes where they are.
        if (hasCode)
          updateContent(message, { body: Body.of(message.content.body.bufferedBytes().slice()) });
      };
      try {
        const keys = await exchange.keys("requestFormat");
        // The reply does not depend on the headers that the check reads.
        const context = exchange.context("requestFormat", { keys, vary: new Set() });
        const [, { signatures }] = await openCopy(request, read, exchange, context);
        if (signatures.length > 0) exchange.memory.markVerified();
      } catch (error) {
        if (isCutOff(error, sent)) throw error;
        exchange.host.onWouldRefuse(asFault(blameCaller(error, reading)));
      }
      const isUnread = !hasBody(request) || sent.source?.untouched;
      return isUnread ? [request] : asItCame(request, sent, exchange);
    });
    exchange.host.observer?.({ type: "reportOnly" });
    return next(unchanged, exchange);
  };
};
