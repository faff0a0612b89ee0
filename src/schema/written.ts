/**
 * JavaScript moves names like "2" to the front of an object, and rounds numbers. A template must
 * come out as it was written, so the policy's parser notes here what its values no longer show.
 */
export const writtenOrder = new WeakMap<object, readonly string[]>();
export const writtenNumbers = new WeakMap<object, Map<string | number, string>>();

export const namesOf = (object: object): readonly string[] =>
  writtenOrder.get(object) ?? Object.keys(object);
