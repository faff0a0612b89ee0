// Finds a place of a checked text in the editor's text, which may have changed since.

import { type Place, type Span, sharedEnds } from "../common.ts";

/** Where a place is now. Undefined if it is gone, or cannot be told from another. */
export type Follow = (place: Place) => number | undefined;

const routesIn = (text: string): number => text.split('"match"').length;

/** `after` need not be valid, so this compares the texts and parses neither. */
export function follower(before: string, after: string): Follow {
  if (before === after) return ({ offset }) => offset;
  const [head, tail] = sharedEnds(before, after);
  const growth = after.length - before.length;
  const addsRoute = routesIn(after) > routesIn(before);

  /** Where a text is now that stands just once in each version. */
  function moved({ offset, length }: Span): number | undefined {
    const part = before.slice(offset, offset + length);
    const [was, is] = [before, after].map((text) => {
      const at = text.indexOf(part);
      return at < 0 || text.includes(part, at + 1) ? undefined : at;
    });
    return was === undefined ? undefined : is;
  }

  return (place) => {
    const { offset, length, name } = place;
    if (offset + length <= head) return offset;
    if (offset >= before.length - tail) return offset + growth;
    const found = moved(place) ?? (name && moved(name));
    // A new route starts as the next one does, so adding it looks like an edit inside that one.
    const isEditedInside = offset < head && before.length - tail < offset + length && !addsRoute;
    return found ?? (isEditedInside ? offset : undefined);
  };
}
