import type { Format } from "../format/formats.ts";
import type { Step } from "../format/step.ts";
import { isSign } from "../format/steps/sign.ts";
import { isWrap } from "../format/steps/wrap.ts";
import { BYTES_TYPE, isJson, mediaType } from "../http/media.ts";
import { hasNoContent } from "../http/status.ts";
import { Diagnostics } from "../schema/diagnostics.ts";
import { compileJson, type ObjectTemplate } from "../template/json-template.ts";
import { REPLY_VARIABLES, type Scope } from "../template/variables.ts";
import type { Document } from "./document.ts";
import { ownMembers } from "./envelope.ts";
import { renderedExample, scopeOf } from "./examples.ts";
import { isNode, mapValues, nodeOf } from "./json.ts";
import { become, type Payload, UNKNOWN_TYPE } from "./payload.ts";
import { OBJECT, reshaped, typesOf } from "./shape.ts";
import { wrapped } from "./wrapped.ts";

/** Holds the schema of what is inside an encoded, encrypted or JWS body. */
export const DECODED = "x-decoded-schema";

/** The headers that a step adds, each with its description. */
export function headersOf(step: Step): Record<string, string> {
  const { header, headers, over = "${body}" } = nodeOf(step.options);
  const signature = `${step.key?.algorithm} signature`;
  if (step.name === "httpSignature" && step.key) {
    return {
      "Content-Digest": "RFC 9530.",
      "Signature-Input": "RFC 9421.",
      Signature: `RFC 9421 ${signature}.`,
    };
  }
  if (header) return { [header as string]: `Detached JWS: ${signature} of the body.` };
  const words = `Part of the ${signature} over \`${JSON.stringify(over)}\``;
  return mapValues(headers, (template) => `${words}: \`${template}\`.`) as Record<string, string>;
}

function signedInMembers(doc: Document, options: object, payload: Payload, scope: Scope): boolean {
  const empty = payload.kind === "empty";
  if (!empty && (payload.kind !== "json" || !(typesOf(doc, payload.schema) & OBJECT))) return false;
  const template = compileJson(
    options,
    "members",
    [...REPLY_VARIABLES, "signature"],
    new Diagnostics(),
  ) as ObjectTemplate;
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
function concealed(step: Step, payload: Payload): void {
  const inner = nodeOf(payload.schema);
  const what = step.key ? `${step.name} (${step.key.algorithm})` : step.options;
  const again = DECODED in inner && !payload.media;
  const before = again ? inner.description : `${payload.type} as in \`${DECODED}\``;
  const schema = {
    type: "string",
    description: `${before}, then ${what}`,
    [DECODED]: again ? inner[DECODED] : inner,
  };
  if (step.yields === "text")
    become(payload, { kind: "text", type: step.key ? "application/jose" : "text/plain", schema });
  else become(payload, { kind: "file", type: BYTES_TYPE, schema: { ...schema, format: "binary" } });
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
    if (isWrap(step)) return wrapped(doc, step, payload, format.signs, scope);
    Object.assign(payload.headers, headersOf(step));
    if (!step.yields || (payload.kind === "empty" && !step.key)) return true;
    for (const reply of payload.replies) if (hasNoContent(reply.status)) reply.status = 200;
    if (isSign(step)) return signedInMembers(doc, step.options, payload, scope());
    // What a step written in code makes is not known.
    if (step.options === undefined)
      become(payload, { kind: "json", type: UNKNOWN_TYPE, schema: {} });
    else concealed(step, payload);
    return true;
  });
}
