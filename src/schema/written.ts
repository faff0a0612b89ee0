/**
 * JavaScript moves names like "2" to the front of an object, and rounds numbers. A template must
 * come out as it was written, so the policy's parser notes here what its values no longer show.
 */
export const writtenOrder = new WeakMap<object, readonly string[]>();
export const writtenNumbers = new WeakMap<object, Map<string | number, string>>();

export const namesOf = (object: object): readonly string[] =>
  writtenOrder.get(object) ?? Object.keys(object);

/** `holder[key]` as compact JSON, with its numbers and the order of its members as written. */
export function writtenJson(holder: object, key: string | number): string {
  const value: unknown = Reflect.get(holder, key);
  if (Array.isArray(value)) return `[${value.map((_, index) => writtenJson(value, index))}]`;
  if (typeof value === "object" && value !== null)
    return `{${namesOf(value).map((name) => `${JSON.stringify(name)}:${writtenJson(value, name)}`)}}`;
  const json = typeof value === "bigint" ? `${value}` : JSON.stringify(value ?? null);
  return writtenNumbers.get(holder)?.get(key) ?? json;
}
