import { utf8 } from "../bytes/bytes.ts";
import { messageContext } from "../format/context.ts";
import { messageInMembers } from "../format/envelope/failure-message.ts";
import { responseMessage, updateOutcome } from "../format/message.ts";
import { isFailure } from "../http/status.ts";
import type { JsonTemplate } from "../template/json-template.ts";
import { renderJson } from "../template/render-json.ts";
import { requestState, type Scope } from "../template/scope.ts";
import { isNode, parse, print, without } from "./json.ts";
import { type Payload, statusOf } from "./payload.ts";

/** The surroundings of an example. They are fixed, so that a document is the same each time. */
export function scopeOf(payload: Payload, method: string, url: URL, example?: unknown): Scope {
  const status = statusOf(payload);
  const headers = new Headers();
  const told = isFailure(status) && !payload.hidden;
  const words = told && (isNode(example) ? messageInMembers(utf8(print(example))) : example);
  const { code, message = typeof words === "string" ? words : undefined } =
    payload.replies[0]?.found ?? {};
  const context = messageContext({
    peer: "caller",
    request: { method, url, headers },
    state: requestState({ id: "00000000-0000-4000-8000-000000000000" }),
    now: 1_700_000_000_000,
    nonce: "0".repeat(32),
  });
  const response = responseMessage(status, headers);
  updateOutcome(response, { inferred: { code, message } });
  return { context, message: response, given: new Map([["signature", "SIGNATURE"]]) };
}

/** An example inside a template. Undefined if it cannot be spread. */
export function renderedExample(template: JsonTemplate, scope: Scope, example: unknown): unknown {
  const { before, after, spread } = renderJson(template, scope);
  if (!spread) return parse(after === undefined ? before : before + print(example) + after);
  if (example !== null && !isNode(example)) return undefined;
  const members = print(without(example, [...spread.omit])).slice(1, -1);
  const comma = (side: string): string => (members && spread.comma === side ? "," : "");
  return parse(before + comma("before") + members + comma("after") + after);
}
