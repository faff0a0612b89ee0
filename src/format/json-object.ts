import { type Bytes, concat, textOf, utf8 } from "../bytes/bytes.ts";
import { transform } from "../bytes/transformer.ts";
import { QUOTE } from "../json/items.ts";
import { innerMembers, type Member } from "../json/members.ts";

export const memberValue = (object: Bytes, { valueStart, end }: Member): Bytes =>
  object.subarray(valueStart, end < 0 ? undefined : end);

/** A string's content, or any other value's exact text. */
export const unquoted = (json: Bytes): string => (json[0] === QUOTE ? JSON.parse(textOf(json)) : textOf(json));

export const isNull = (json: Bytes): boolean => json[0] === 0x6e;

export const repeatsName = (members: readonly Member[]): boolean =>
  new Set(members.map(({ name }) => name)).size < members.length;

/** An object with only some of its members, each with its own bytes. */
export const withMembers = (object: Bytes, take: (name: string) => boolean): Bytes =>
  concat([utf8("{"), transform(innerMembers(take), object), utf8("}")]);
