// Puts together the body that an opened envelope carried.

import { type Bytes, NO_BYTES, textOf, utf8 } from "../../../bytes/bytes.ts";
import { badRequest } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { JSON_TYPE, TEXT_TYPE } from "../../../http/media.ts";
import { assemble, joinObjects } from "../../../json/object/member-path.ts";
import {
  isNull,
  NO_MEMBERS,
  sharedNames,
  unquoted,
  withoutMembers,
} from "../../../json/object/object.ts";
import { checkedJson } from "../../../json/scan/check.ts";
import { OPEN_OBJECT, QUOTE } from "../../../json/scan/tokens.ts";
import { numberIn } from "../../../template/filters.ts";
import {
  containsBody,
  type JsonTemplate,
  nodesOf,
  variablesOf,
} from "../../../template/json-template.ts";
import { isReadable, pathOf, unfiltered, type Variable } from "../../../template/parse.ts";
import { type Reading, unquotedIfContainer } from "../../../template/read-template.ts";
import type { Envelope } from "../../facts.ts";
import { type Message, replaceBody, updateContent } from "../../message.ts";
import type { StepEnv } from "../../step.ts";
import { setDecodedBody } from "../../value.ts";

const NULL = utf8("null");

/** The body as a JSON value, or as the bytes that a string in the envelope stood for. */
type Carried = { json: Bytes } | { bytes: Bytes };

const isAbsent = (carried: Carried): boolean =>
  "json" in carried ? isNull(carried.json) : carried.bytes.length === 0;

/** A member of the body, from what stood at `${body.a|…}`. */
function memberFrom(variable: Variable, json: Bytes, fromText: boolean): Bytes {
  const last = variable.filters.at(-1);
  if (!last) return fromText ? unquotedIfContainer(json) : json;
  if (json[0] !== QUOTE) return json;
  if (last.kind === "number") return numberIn(unquoted(json)) ?? json;
  const text = utf8(JSON.stringify(textOf(unfiltered(variable, utf8(unquoted(json))))));
  return variable.filters.every(({ injective }) => injective) ? unquotedIfContainer(text) : text;
}

const partsIn = ({ bodyParts, bodyPartsInText }: Reading): Reading["bodyParts"] =>
  [...bodyParts, ...bodyPartsInText].filter(([each, json]) => isReadable(each) && !isNull(json));

/** What stood in the place of the whole body. */
function carriedBy(template: JsonTemplate, reading: Reading, fromText: boolean): Carried {
  const { body } = reading;
  const place = nodesOf(template).find(containsBody);
  if (place?.type === "body" && place.as === "string") {
    if (!body || isNull(body)) return { bytes: NO_BYTES };
    return body[0] === QUOTE ? { bytes: utf8(unquoted(body)) } : { json: body };
  }
  if (body) return { json: fromText ? unquotedIfContainer(body) : body };
  const whole = partsIn(reading).find(([{ covers }]) => covers === "body");
  if (whole) return { bytes: unfiltered(whole[0], utf8(unquoted(whole[1]))) };
  const isOnlyMembers = !place && variablesOf(template).some(({ covers }) => covers === "member");
  return { json: isOnlyMembers ? NO_MEMBERS : NULL };
}

/** The body as an object that further members can join. One that is absent has none. */
function asObject(carried: Carried): Bytes | undefined {
  if (isAbsent(carried)) return NO_MEMBERS;
  const json = "json" in carried ? carried.json : checkedJson(carried.bytes);
  return json?.[0] === OPEN_OBJECT ? json : undefined;
}

/** Adds the members that stood at `${body.a.b}`. The body's own come first. */
function withMembers(carried: Carried, reading: Reading, fromText: boolean): Carried {
  const members = partsIn(reading)
    .filter(([{ covers }]) => covers === "member")
    .map(([each, json]) => [pathOf(each), memberFrom(each, json, fromText)] as const);
  const object = members.length > 0 && asObject(carried);
  if (!object) return carried;
  const json = joinObjects(object, assemble(members));
  return json === object ? carried : { json };
}

/**
 * With `"rest": "body"`: adds the members that stand around the body's, and takes them off the
 * extras.
 */
function withRest(carried: Carried, template: JsonTemplate, { extras }: Reading): Carried {
  const around = extras.filter(
    (each) => each.template === template || nodesOf(each.template).some(containsBody),
  );
  let json = around.length > 0 && asObject(carried);
  if (!json) return carried;
  for (const each of around) {
    const rest = withoutMembers(each.json, each.taken);
    each.names = [...sharedNames(json, rest)];
    json = joinObjects(json, rest);
  }
  return { json };
}

/** Gives the message the body that `reading` found. A failure may have none. */
export function setOpenedBody(
  { rest }: Envelope,
  [template, reading]: readonly [JsonTemplate, Reading],
  result: "success" | "failure",
  message: Message,
  { context, link }: StepEnv,
): void {
  const expectsText = link.input === "text" || link.input === "fields";
  const fromText = link.travelsAs !== undefined;
  let carried = carriedBy(template, reading, fromText && !expectsText);
  if (!expectsText) carried = withMembers(carried, reading, fromText);
  if (rest === "body") carried = withRest(carried, template, reading);
  const leftOut = reading.extras.flatMap(({ names }) => names);
  if (leftOut.length > 0 && result === "success") context.onLeftOut?.(leftOut, "envelope");

  if (isAbsent(carried) && result === "failure") {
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
    throw badRequest("the envelope's body is not the string that the step before it makes");
  }
}
