import { utf8 } from "../bytes/bytes.ts";
import { becomeProblem, responseMessage, updateOutcome } from "../format/message.ts";
import { Body } from "../http/body.ts";
import { JSON_TYPE, TEXT_TYPE } from "../http/media.ts";
import { isFailure } from "../http/status.ts";
import { type Respond, variablesOfRespond } from "../policy/respond.ts";
import { renderJson, renderText } from "../template/render.ts";
import type { Scope } from "../template/scope.ts";
import { bytesRenderedBy } from "../template/size.ts";
import type { Layer } from "./exchange.ts";
import type { Reply } from "./messages.ts";

function replyOf({ status, body, text }: Respond, scope: Scope): Reply {
  const made = (content: string, type: string, kind: "json" | "text"): Reply =>
    responseMessage(status, new Headers({ "content-type": type }), Body.of(utf8(content)), kind);
  if (body) return made(renderJson(body, scope).before, JSON_TYPE, "json");
  if (text) return made(renderText(text, scope), TEXT_TYPE, "text");
  const empty = responseMessage(status, new Headers());
  return isFailure(status) ? becomeProblem(empty) : empty;
}

/** Answers as the route's `respond` says. No layer below it runs. */
export const answerByPolicy: Layer = ({ respond }, next) => {
  if (!respond) return next;
  return async (request, exchange) => {
    const scope = exchange.requestScope(request);
    await exchange.makeRoom(0, () => bytesRenderedBy(variablesOfRespond(respond), scope));
    // A preflight has not been verified, so it must not get the body.
    const reply = exchange.match.isPreflight
      ? responseMessage(respond.status, new Headers())
      : replyOf(respond, scope);
    updateOutcome(reply, { explicit: { hasData: !isFailure(respond.status) } });
    exchange.host.observer?.({ type: "respond", message: reply });
    return exchange.receive(reply);
  };
};
