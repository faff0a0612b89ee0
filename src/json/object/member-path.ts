// Members of a whole, checked object, addressed by a path of names such as ["order", "id"].

import { type Bytes, concat, utf8 } from "../../bytes/bytes.ts";
import { cached } from "../../collections.ts";
import { unsupportedBody } from "../../fault.ts";
import { OPEN_OBJECT } from "../scan/tokens.ts";
import {
  allMembers,
  findMembers,
  isEmptyObject,
  memberValue,
  sharedNames,
  withoutMembers,
} from "./object.ts";

export type MemberPath = readonly string[];

/** A value's exact bytes. A repeated name on the way is refused: readers differ on which counts. */
export function memberAt(json: Bytes, path: MemberPath): Bytes | undefined {
  let value = json;
  for (const name of path) {
    if (value[0] !== OPEN_OBJECT) return undefined;
    const [member, again] = findMembers(value, [name]);
    if (again) throw unsupportedBody(`the body repeats the member "${name}"`);
    if (!member) return undefined;
    value = memberValue(value, member);
  }
  return value;
}

/** An object of these members, whose values are JSON already. */
export function objectOf(members: Iterable<readonly [name: string, json: Bytes]>): Bytes {
  const chunks: Bytes[] = [];
  for (const [name, json] of members) {
    chunks.push(utf8(`${chunks.length === 0 ? "{" : ","}${JSON.stringify(name)}:`), json);
  }
  return concat([...chunks, utf8(chunks.length === 0 ? "{}" : "}")]);
}

/** An object's members with their values. */
export const entriesOf = (object: Bytes): [name: string, json: Bytes][] =>
  allMembers(object).map((member) => [member.name, memberValue(object, member)]);

/**
 * Builds an object that has each value at its path. Of two values for one place, the first stays.
 */
export function assemble(values: readonly (readonly [MemberPath, Bytes])[]): Bytes {
  const whole = values.find(([path]) => path.length === 0);
  if (whole) return whole[1];
  const byName = new Map<string, [MemberPath, Bytes][]>();
  for (const [[name = "", ...rest], json] of values) {
    cached(byName, name, (): [MemberPath, Bytes][] => []).push([rest, json]);
  }
  return objectOf([...byName].map(([name, inside]) => [name, assemble(inside)]));
}

/** An object with the members of `first`, and then those of `second` that have other names. */
export function joinObjects(first: Bytes, second: Bytes): Bytes {
  const added = withoutMembers(second, sharedNames(first, second));
  if (isEmptyObject(added)) return first;
  if (isEmptyObject(first)) return added;
  return concat([first.subarray(0, -1), utf8(","), added.subarray(1)]);
}
