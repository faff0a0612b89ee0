// Helpers for lists, maps and plain objects.

/** The value that a Map or a WeakMap has for a key. It is made and stored if there is none. */
export function cached<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: (key: K) => V,
): V {
  let value = map.get(key);
  if (value === undefined) {
    value = make(key);
    map.set(key, value);
  }
  return value;
}

/** Remembers what `make` gives for each object, for as long as that object lives. */
export function memoize<Key extends object, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const made = new WeakMap<Key, Value>();
  return (key) => cached(made, key, make);
}

export function grouped<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) cached(groups, keyOf(item), (): T[] => []).push(item);
  return groups;
}

/** One item for each key: the last that has it, in the place of the first. */
export function distinctBy<T>(items: readonly T[], keyOf: (item: T) => unknown): T[] {
  return [...new Map(items.map((item) => [keyOf(item), item])).values()];
}

/** Whether it is an object of JSON or TOML, and not a list or null. */
export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** A member by a name from outside, which may be `constructor` or `__proto__`. */
export const ownMember = (holder: unknown, name: string): unknown =>
  Object.hasOwn(Object(holder), name) ? Reflect.get(Object(holder), name) : undefined;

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

/** The first of `name`, `name_2`, `name_3` and so on that is not taken. */
export function freeName(
  name: string,
  isTaken: (name: string) => unknown,
  separator = "_",
): string {
  let free = name;
  for (let count = 2; isTaken(free); count++) free = name + separator + count;
  return free;
}

/** Undefined for an empty list or map, so that JSON leaves it out. */
export const nonEmpty = <T extends object>(values: T): T | undefined =>
  Object.keys(values).length > 0 ? values : undefined;
