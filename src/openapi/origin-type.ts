import { changesBody } from "../format/facts.ts";
import { isJson, mediaType } from "../http/media.ts";
import type { Call } from "./call.ts";
import { decodedSchema } from "./encoded.ts";
import { stringify } from "./json.ts";
import { type Payload, setBody } from "./payload.ts";
import { STRING, TEXT, typesOf } from "./shape.ts";

/** Reads a success as `originType` says. False if the route refuses it. */
export function applyOriginType({ doc, route }: Call, payload: Payload): boolean {
  const { originType, originFormat } = route;
  const type = mediaType(payload.type);
  const wasOpened = originFormat.steps.some(changesBody) && payload.kind === "json";
  if (originType === "file") payload.kind = "file";
  else if (originType === "text" && !wasOpened) {
    const isText = type.startsWith("text/") && !isJson(type);
    const schema =
      payload.kind === "text" && typesOf(doc, payload.schema) === STRING ? payload.schema : TEXT;
    setBody(payload, { kind: "text", type: isText ? type : "text/plain", schema }, (example) =>
      typeof example === "string" ? example : stringify(example),
    );
  } else if (originType === "json" && payload.kind !== "json") {
    if (type === "text/event-stream") return false;
    // A string's schema describes the text, and says nothing of the JSON in it.
    setBody(payload, {
      kind: "json",
      type: "application/json",
      schema: decodedSchema(doc, payload.schema),
    });
  }
  return true;
}
