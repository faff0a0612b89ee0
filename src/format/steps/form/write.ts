import type { Bytes } from "../../../bytes/bytes.ts";
import { Fault } from "../../../fault.ts";
import {
  allMembers,
  isNull,
  memberValue,
  repeatsName,
  unquoted,
} from "../../../json/object/object.ts";

export type Field = [name: string, value: string];

/**
 * A checked JSON object's members: a string unquoted, null left out, the rest as their JSON text.
 */
export function fieldsOf(object: Bytes): Field[] {
  const members = allMembers(object);
  if (repeatsName(members)) {
    throw new Fault("unsupported_body", "the object repeats a name, which a form may not");
  }
  const fields: Field[] = [];
  for (const member of members) {
    const json = memberValue(object, member);
    if (isNull(json)) continue;
    const value = unquoted(json);
    if (!member.name.isWellFormed() || !value.isWellFormed()) {
      throw new Fault("unsupported_body", "a member holds a lone surrogate, which has no UTF-8");
    }
    fields.push([member.name, value]);
  }
  return fields;
}

/**
 * @example
 * writeForm([["a", "1"], ["b", "x y"]]); // a=1&b=x+y
 */
export const writeForm = (fields: Field[]): string => new URLSearchParams(fields).toString();
