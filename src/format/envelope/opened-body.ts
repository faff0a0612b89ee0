// Puts together the body that an opened envelope carried.
import { type Bytes, NO_BYTES, textOf, utf8 } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import { JSON_TYPE, TEXT_TYPE } from "../../http/media.ts";
import { OPEN_OBJECT, QUOTE } from "../../json/items.ts";
import { assemble, joinObjects } from "../../json/member-path.ts";
import { isNull, sharedNames, unquoted, withoutMembers } from "../../json/object.ts";
import { numberIn } from "../../template/filters.ts";
import {
  containsBody,
  type JsonTemplate,
  nodesOf,
  variablesOf,
} from "../../template/json-template.ts";
import { type Reading, spelledOut } from "../../template/read-template.ts";
import { isReadable, pathOf, unfiltered, type Variable } from "../../template/variables.ts";
import { setDecodedBody } from "../decoded-body.ts";
import type { Envelope } from "../facts.ts";
import { type Message, replaceBody, updateContent } from "../message.ts";
import { arrivesAsText, type StepEnv } from "../step.ts";

const NULL = utf8("null");

/** The body as a JSON value, or as the bytes that a string in the envelope stood for. */
type Carried = { json: Bytes } | { bytes: Bytes };

/** A member of the body, from what stood at `${body.a|…}`. */
function memberFrom(variable: Variable, json: Bytes, fromText: boolean): Bytes {
  const last = variable.filters.at(-1);
  if (!last) return fromText ? spelledOut(json) : json;
  if (json[0] !== QUOTE) return json;
  if (last.kind === "number") return numberIn(unquoted(json)) ?? json;
  return utf8(JSON.stringify(textOf(unfiltered(variable, utf8(unquoted(json))))));
}

function carriedBy(template: JsonTemplate, reading: Reading, fromText: boolean): Carried {
  const { body } = reading;
  const place = nodesOf(template).find(containsBody);
  if (place?.type === "body" && place.as === "string") {
    if (!body || isNull(body)) return { bytes: NO_BYTES };
    return body[0] === QUOTE ? { bytes: utf8(unquoted(body)) } : { json: body };
  }
  if (body) return { json: fromText ? spelledOut(body) : body };
  const parts = reading.bodyParts.filter(([each, json]) => isReadable(each) && !isNull(json));
  const whole = parts.find(([{ name }]) => name === "body");
  if (whole) return { bytes: unfiltered(whole[0], utf8(unquoted(whole[1]))) };
  const namesMembers = variablesOf(template).some(({ family }) => family === "body.");
  const members = parts.map(
    ([each, json]) => [pathOf(each), memberFrom(each, json, fromText)] as const,
  );
  return { json: namesMembers ? assemble(members) : NULL };
}

/** With `"rest": "body"`: adds the members that stand beside the body's, and takes them off the extras. */
function withRest(json: Bytes, template: JsonTemplate, { extras }: Reading): Bytes {
  const holder =
    nodesOf(template).find(
      (node) => node.type === "object" && node.members.some(({ value }) => value.type === "body"),
    ) ?? template;
  const beside = extras.find((each) => each.template === holder);
  if (!beside || !(isNull(json) || json[0] === OPEN_OBJECT)) return json;
  const rest = withoutMembers(beside.json, beside.taken);
  beside.names = isNull(json) ? [] : [...sharedNames(json, rest)];
  return isNull(json) ? rest : joinObjects(json, rest);
}

/** Gives the message the body that `reading` found. A failure may have none. */
export function setOpenedBody(
  { rest }: Envelope,
  [template, reading]: readonly [JsonTemplate, Reading],
  result: "success" | "failure",
  message: Message,
  { context, position }: StepEnv,
): void {
  const expectsText = position.input === "text" || position.input === "fields";
  const carried = carriedBy(template, reading, arrivesAsText(position) && !expectsText);
  if ("json" in carried && rest === "body")
    carried.json = withRest(carried.json, template, reading);
  const leftOut = reading.extras.flatMap(({ names }) => names);
  if (leftOut.length > 0) context.onLeftOut?.(leftOut, "envelope");

  const isEmpty = "json" in carried ? isNull(carried.json) : carried.bytes.length === 0;
  if (isEmpty && result === "failure") {
    replaceBody(message, Body.of(NULL), "json", JSON_TYPE);
    updateContent(message, { role: "absent" });
  } else if ("bytes" in carried) {
    if (expectsText) replaceBody(message, Body.of(carried.bytes), "text", TEXT_TYPE);
    else setDecodedBody(message, carried.bytes);
  } else if (!expectsText) {
    replaceBody(message, Body.of(carried.json), "json", JSON_TYPE);
  } else if (carried.json[0] === QUOTE) {
    replaceBody(message, Body.of(utf8(unquoted(carried.json))), "text", TEXT_TYPE);
  } else {
    // null, true and 1234 would all pass for Base64.
    const detail = "the envelope's body is not the string that the step before it makes";
    throw new Fault("bad_request", detail);
  }
}
