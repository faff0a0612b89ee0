import { type Bytes, concat, textOf, utf8 } from "../bytes/bytes.ts";
import { transform } from "../bytes/transformer.ts";
import { Fault } from "../fault.ts";
import { QUOTE } from "./items.ts";
import { innerMembers, listMembers, type Member } from "./members.ts";

/** A member costs far more memory than its few bytes, and members are listed before any signature is checked. */
const MAX_MEMBERS = 100_000;

/** Every member of a whole, checked object. */
export function allMembers(object: Bytes): Member[] {
  let count = 0;
  const members = listMembers(object, () => ++count <= MAX_MEMBERS);
  if (count > MAX_MEMBERS)
    throw new Fault("too_large", `an object has more than ${MAX_MEMBERS} members`);
  return members;
}

export const memberValue = (object: Bytes, { valueStart, end }: Member): Bytes =>
  object.subarray(valueStart, end < 0 ? undefined : end);

/** A string's content, or any other value's exact text. */
export const unquoted = (json: Bytes): string =>
  json[0] === QUOTE ? JSON.parse(textOf(json)) : textOf(json);

export const isNull = (json: Bytes): boolean => json[0] === 0x6e;

export const repeatsName = (members: readonly Member[]): boolean =>
  new Set(members.map(({ name }) => name)).size < members.length;

/** An object with only some of its members, each with its own bytes. */
export const withMembers = (object: Bytes, take: (name: string) => boolean): Bytes =>
  concat([utf8("{"), transform(innerMembers(take), object), utf8("}")]);
