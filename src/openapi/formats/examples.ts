// Renders examples with the runtime's own templates and filters.

import { utf8 } from "../../bytes/bytes.ts";
import { isRecord } from "../../collections.ts";
import { attempt, Fault } from "../../fault.ts";
import { messageInMembers, messageInValue } from "../../format/failure-message.ts";
import type { ResponseMessage } from "../../format/message.ts";
import { messageContext, responseMessage, updateOutcome } from "../../format/message.ts";
import { bodyPartsOf } from "../../format/steps/wrap/seal.ts";
import type { JsonTemplate } from "../../template/json-template.ts";
import { renderJson } from "../../template/render.ts";
import { type Scope, Stamp } from "../../template/scope.ts";
import { parse, stringify, stringOrJson } from "../exact-json.ts";
import { without } from "../json.ts";
import type { Endpoint, Payload, Status } from "../payload.ts";

/** What templates see in an example. Time and ids are fixed, so that a document never varies. */
export function exampleScope(
  { method, url, route }: Pick<Endpoint, "method" | "url" | "route">,
  { status, wording, cause }: Status,
): Scope & { message: ResponseMessage } {
  const headers = new Headers();
  const context = messageContext({
    peer: "caller",
    request: { method, url, headers },
    state: { id: "00000000-0000-4000-8000-000000000000", vars: route.vars, tables: route.tables },
    stamp: new Stamp(() => 1_700_000_000_000, "0".repeat(32)),
  });
  const message = responseMessage(status, headers);
  updateOutcome(message, { inferred: wording, cause });
  return { context, message, given: new Map([["signature", "SIGNATURE"]]) };
}

/** The text of a body whose example this is. */
const bodyText = ({ kind, showsBody }: Payload, example: unknown): string =>
  !showsBody ? "" : kind === "text" ? stringOrJson(example) : stringify(example);

function scopeWithBody(payload: Payload, example: unknown): Scope {
  const [{ status, wording }] = payload.statuses;
  if (!payload.showsBody) return exampleScope(payload.endpoint, { status, wording });
  const messageIn = isRecord(example) ? messageInMembers : messageInValue;
  const found = payload.failed ? messageIn(utf8(stringify(example))) : undefined;
  const message = wording?.message ?? found;
  return {
    ...exampleScope(payload.endpoint, { status, wording: { code: wording?.code, message } }),
    body: bodyPartsOf(utf8(bodyText(payload, example)), isRecord(example)),
  };
}

/** A payload's example inside a template. Undefined if the template cannot take it. */
export function renderExample(template: JsonTemplate, payload: Payload, given: unknown): unknown {
  const example = payload.showsBody ? given : null;
  // A filter can refuse a value, as `minify` does one that is not JSON.
  const rendered = attempt(() => renderJson(template, scopeWithBody(payload, example)), Fault);
  if (!rendered) return undefined;
  const { before, after, bodyAs, spread } = rendered;
  if (after === undefined) return parse(before);
  if (bodyAs === "string")
    return parse(before + JSON.stringify(bodyText(payload, example)) + after);
  if (!spread) return parse(before + stringify(example) + after);
  if (example !== null && !isRecord(example)) return undefined;
  const members = stringify(without(example, [...spread.omit])).slice(1, -1);
  const comma = (side: string): string => (members && spread.comma === side ? "," : "");
  return parse(before + comma("before") + members + comma("after") + after);
}
