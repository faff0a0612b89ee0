import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { findMembers, memberValue } from "../../json/object/object.ts";

/** Where frameworks put a failure's message, the likeliest first. */
const NAMES = ["message", "msg", "mes", "detail", "error_description", "error", "title", "errors"];

const isText = (value: unknown): value is string => typeof value === "string" && /\S/.test(value);

function textOfItem(item: unknown): string | undefined {
  if (typeof item !== "object" || item === null) return isText(item) ? item : undefined;
  return NAMES.map((name) => (item as Record<string, unknown>)[name]).find(isText);
}

/** The first text in a whole JSON value: a string, an object's message, or a list of either. */
export function messageInValue(json: Bytes): string | undefined {
  const value: unknown = JSON.parse(textOf(json));
  for (const item of Array.isArray(value) ? value : [value]) {
    const text = textOfItem(item);
    if (text) return text;
  }
  return undefined;
}

/** The message among the members of a JSON object, or of its start. */
export function messageInMembers(object: Bytes): string | undefined {
  const members = findMembers(object, NAMES).filter(({ end }) => end > 0);
  for (const member of NAMES.flatMap((wanted) => members.filter(({ name }) => name === wanted))) {
    const text = messageInValue(memberValue(object, member));
    if (text) return text;
  }
  return undefined;
}
