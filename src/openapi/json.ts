/**
 * A JSON object of the document. The origin wrote it, so no member can be trusted to have its
 * proper type.
 */
export type Node = Record<string, unknown>;

/**
 * A number that JavaScript would round or respell is kept as its text, behind a mark that no real
 * text starts with.
 */
const MARK = "\udc00";
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const needsMark = (token: string): boolean =>
  token[0] === '"' ? /^"\\udc00/i.test(token) : `${Number(token)}` !== token;

/** For text that is known to be valid. */
export const parse = (text: string): unknown =>
  JSON.parse(
    text.replace(TOKEN, (token) => (needsMark(token) ? JSON.stringify(MARK + token) : token)),
  );

export function stringify(value: unknown): string {
  const text = JSON.stringify(value ?? null);
  if (!text.includes('"\\udc00')) return text;
  return text.replace(TOKEN, (token) =>
    token.startsWith('"\\udc00') ? JSON.parse(token).slice(1) : token,
  );
}

export const isNode = (value: unknown): value is Node =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const nodeOf = (value: unknown): Node => (isNode(value) ? value : {});

export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

export const textIn = (value: unknown): string => (typeof value === "string" ? value : "");

export const entriesOf = (value: unknown): [string, unknown][] => Object.entries(nodeOf(value));

/** A member by a name from the document, which may be `constructor` or `__proto__`. */
export const ownMember = (holder: unknown, name: string): unknown =>
  Object.hasOwn(Object(holder), name) ? (holder as Node)[name] : undefined;

/** A member for which `change` gives undefined is left out. */
export const mapValues = (
  holder: unknown,
  change: (value: unknown, name: string) => unknown,
): Node =>
  Object.fromEntries(
    entriesOf(holder)
      .map(([name, value]) => [name, change(value, name)])
      .filter(([, value]) => value !== undefined),
  );

export const without = (holder: unknown, names: readonly string[]): Node =>
  mapValues(holder, (value, name) => (names.includes(name) ? undefined : value));

/** Empty lists and maps are noise, and some are invalid. */
export const nonEmpty = <T extends object>(values: T): T | undefined =>
  Object.keys(values).length > 0 ? values : undefined;

/** A value's type, as JSON Schema names it. */
export function typeOfValue(value: unknown): string {
  if (typeof value === "object")
    return value === null ? "null" : Array.isArray(value) ? "array" : "object";
  const text = stringify(value);
  return /^-?\d+$/.test(text) ? "integer" : /^[-\d]/.test(text) ? "number" : typeof value;
}

/** Equal as JSON. Parts that were left alone are the same objects, so this seldom looks deep. */
export function isEqual(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (!one || !other || typeof one !== "object" || typeof other !== "object") return false;
  return (
    Array.isArray(one) === Array.isArray(other) &&
    Object.keys({ ...one, ...other }).every((name) =>
      isEqual(ownMember(one, name), ownMember(other, name)),
    )
  );
}

/**
 * An example's value. Authors often paste JSON in as a string; one that only looks like JSON gives
 * undefined.
 */
export function exampleValue(value: unknown): unknown {
  if (typeof value !== "string" || !/^\s*[{[]/.test(value)) return value;
  try {
    JSON.parse(value);
    return parse(value);
  } catch {
    return undefined;
  }
}
