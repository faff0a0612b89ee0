import { NO_BYTES, utf8 } from "../bytes/bytes.ts";
import { messageInMembers } from "../format/envelope/explain.ts";
import { NO_KEYS } from "../format/roles.ts";
import { Body } from "../http/body.ts";
import { isFailure } from "../http/status.ts";
import type { JsonTemplate } from "../template/json-template.ts";
import { renderJson } from "../template/render-json.ts";
import type { Scope } from "../template/variables.ts";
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
  return {
    context: {
      request: { method, url, headers },
      requestId: "00000000-0000-4000-8000-000000000000",
      keys: NO_KEYS,
      maxBufferBytes: 0,
      now: 1_700_000_000_000,
      nonce: "0".repeat(32),
    },
    message: { status, headers, body: Body.of(NO_BYTES), found: { code, message } },
    given: new Map([["signature", "SIGNATURE"]]),
  };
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
