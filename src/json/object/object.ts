import { type Bytes, concat, textOf, transform, utf8 } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";
import { type Names, nameSetOf } from "../scan/name-table.ts";
import { isSpace, nameAt, QUOTE } from "../scan/tokens.ts";
import { innerMembers } from "./inner-members.ts";
import { listMembers, type Member, visitMembers } from "./members.ts";

/** A listed member takes far more memory than its bytes, and a caller with no key can send many. */
const MAX_MEMBERS = 100_000;
/** Enough for a log line or a preview. */
const MAX_OTHER_NAMES = 100;

const tooWide = (): Fault =>
  new Fault("too_large", `an object has more than ${MAX_MEMBERS} members`);

/** Every member of a whole, checked object. Where a few will do, `findMembers` has no limit. */
export function allMembers(object: Bytes): Member[] {
  let count = 0;
  const members = listMembers(object, () => ++count <= MAX_MEMBERS);
  if (count > MAX_MEMBERS) throw tooWide();
  return members;
}

/**
 * The members that have one of the names, in the object's order. A repeated name is listed twice,
 * however often it comes. The bytes may be a prefix of the object.
 *
 * @example
 * findMembers(utf8('{"a":1,"sign":"x"}'), ["sign"]); // [{ name: "sign", start: 7, … }]
 */
export function findMembers(
  object: Bytes,
  names: Names,
  onEach?: (isWanted: boolean, nameStart: number, nameEnd: number) => void,
): Member[] {
  const wanted = nameSetOf(names);
  const members: Member[] = [];
  const counts = new Map<string, number>();
  visitMembers(
    object,
    (start, end, escaped) => {
      const name = wanted.find(object, start, end, escaped);
      onEach?.(name !== undefined, start, end);
      if (name === undefined) return undefined;
      const count = counts.get(name) ?? 0;
      if (count === 2) return undefined;
      counts.set(name, count + 1);
      return name;
    },
    (member) => members.push(member) > 0,
  );
  return members;
}

/** How many members `allMembers` would list. */
export function countMembers(object: Bytes): number {
  let count = 0;
  findMembers(object, [], () => count++);
  return Math.min(count, MAX_MEMBERS);
}

/** As `findMembers`, with the first of the other names, and with the limit of `allMembers`. */
export function splitMembers(object: Bytes, names: Names): { named: Member[]; others: string[] } {
  const others: string[] = [];
  let count = 0;
  const named = findMembers(object, names, (isWanted, start, end) => {
    if (++count > MAX_MEMBERS) throw tooWide();
    if (!isWanted && others.length < MAX_OTHER_NAMES) others.push(nameAt(object, start, end));
  });
  return { named, others };
}

/** The first of an object's names that passes a test. */
export function firstName(object: Bytes, test: (name: string) => boolean): string | undefined {
  let found: string | undefined;
  visitMembers(
    object,
    (start, end) => {
      const name = nameAt(object, start, end);
      return test(name) ? name : undefined;
    },
    ({ name }) => {
      found = name;
      return false;
    },
    "early",
  );
  return found;
}

/** Whether a whole object has no members. */
export const isEmptyObject = (object: Bytes): boolean => !object.includes(QUOTE);

/** The names that two objects both have. Only the shorter one's members are listed. */
export function sharedNames(one: Bytes, other: Bytes): Set<string> {
  const [shorter, longer] = one.length < other.length ? [one, other] : [other, one];
  const names = allMembers(shorter).map(({ name }) => name);
  return new Set(names.length > 0 ? findMembers(longer, names).map(({ name }) => name) : []);
}

export const memberValue = (object: Bytes, { valueStart, end }: Member): Bytes =>
  object.subarray(valueStart, end < 0 ? undefined : end);

/** A string's content, or any other value's exact text. */
export const unquoted = (json: Bytes): string =>
  json[0] === QUOTE ? JSON.parse(textOf(json)) : textOf(json);

export const isNull = (json: Bytes): boolean => json[0] === 0x6e;

export const repeatsName = (members: readonly Member[]): boolean =>
  new Set(members.map(({ name }) => name)).size < members.length;

export const [OPENING_BRACE, CLOSING_BRACE, NO_MEMBERS] = [utf8("{"), utf8("}"), utf8("{}")];

/** An object of the members that `take` accepts, each with its own bytes. See `innerMembers`. */
export const withMembers = (object: Bytes, take: (name: string) => boolean, names?: Names): Bytes =>
  concat([OPENING_BRACE, transform(innerMembers(take, names), object), CLOSING_BRACE]);

/** An object less every member that has one of the names. The others keep their bytes. */
export const withoutMembers = (object: Bytes, names: Names): Bytes =>
  withMembers(object, () => false, names);

/**
 * An object less one member and one comma: the comma before it, or for the first member all up to
 * the second one's name. Every other byte stays.
 */
export function cutMember(object: Bytes, { comma, start, end }: Member): Bytes {
  if (comma >= 0) return concat([object.subarray(0, comma), object.subarray(end)]);
  let next = end;
  while (object[next] === 0x2c || isSpace(object[next])) next++;
  return concat([object.subarray(0, start), object.subarray(object[next] === QUOTE ? next : end)]);
}
