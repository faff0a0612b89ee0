import type { Output } from "../format/facts.ts";
import type { Format } from "../format/format.ts";
import type { Step } from "../format/step.ts";
import { isJson, mediaType } from "../http/media.ts";
import { hasNoContent } from "../http/status.ts";
import type { ObjectTemplate } from "../template/json-template.ts";
import type { Scope } from "../template/scope.ts";
import type { Document } from "./document.ts";
import { ownMembers } from "./envelope.ts";
import { renderedExample, scopeOf } from "./examples.ts";
import { isNode, nodeOf } from "./json.ts";
import { become, type Payload, UNKNOWN_TYPE } from "./payload.ts";
import { OBJECT, reshaped, typesOf } from "./shape.ts";
import { wrapped } from "./wrapped.ts";

/** Holds the schema of what is inside an encoded, encrypted or JWS body. */
export const DECODED = "x-decoded-schema";

function signedInMembers(
  doc: Document,
  template: ObjectTemplate,
  payload: Payload,
  scope: Scope,
): boolean {
  const empty = payload.kind === "empty";
  if (!empty && (payload.kind !== "json" || !(typesOf(doc, payload.schema) & OBJECT))) return false;
  const members = ownMembers(doc, template, payload);
  const schema = empty ? members : reshaped(doc, payload.schema, [], members);
  const keepsType = !payload.media && isJson(mediaType(payload.type));
  become(
    payload,
    { kind: "json", type: keepsType ? payload.type : "application/json", schema },
    (example) =>
      isNode(example) ? renderedExample({ ...template, spreadAt: 0 }, scope, example) : undefined,
  );
  return true;
}

/** The body can no longer be read without undoing the step, so its schema goes beside the new one. */
function concealed(
  { name, facts }: Step,
  output: Extract<Output, { mediaType: string }>,
  payload: Payload,
): void {
  const inner = nodeOf(payload.schema);
  const what = facts.purpose === "encoding" ? facts.summary : `${name} (${facts.summary})`;
  const again = DECODED in inner && !payload.media;
  const before = again ? inner.description : `${payload.type} as in \`${DECODED}\``;
  const schema = {
    type: "string",
    description: `${before}, then ${what}`,
    [DECODED]: again ? inner[DECODED] : inner,
  };
  const type = output.mediaType;
  if (output.kind !== "bytes") become(payload, { kind: "text", type, schema });
  else become(payload, { kind: "file", type, schema: { ...schema, format: "binary" } });
}

/** Runs a format over a payload. False if the format refuses such a message. */
export function sealed(
  doc: Document,
  format: Format,
  payload: Payload,
  method: string,
  url: URL,
): boolean {
  if (!format.passesFiles && mediaType(payload.type) === "text/event-stream") return false;
  const scope = (example?: unknown): Scope => scopeOf(payload, method, url, example);
  return format.steps.every((step) => {
    doc.spend();
    const { output, addsHeaders, key } = step.facts;
    if (output.kind === "envelope")
      return wrapped(doc, output.envelope, payload, format.signs, scope);
    Object.assign(payload.headers, addsHeaders);
    if (output.kind === "same" || (payload.kind === "empty" && !key)) return true;
    for (const reply of payload.replies) if (hasNoContent(reply.status)) reply.status = 200;
    if (output.kind === "members") return signedInMembers(doc, output.members, payload, scope());
    if (output.kind === "unknown")
      become(payload, { kind: "json", type: UNKNOWN_TYPE, schema: {} });
    else concealed(step, output, payload);
    return true;
  });
}
