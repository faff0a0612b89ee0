import type { Fields, RuleState } from "../json/fields.ts";
import { entriesOf, print, typeOfValue } from "./json.ts";

function masked(
  text: string,
  { keepStart, keepEnd, hideUpTo }: NonNullable<RuleState["mask"]>,
): string {
  const points = [...text];
  const shows = (at: number): boolean =>
    points.length > hideUpTo && (at < keepStart || at >= points.length - keepEnd);
  return points.map((point, at) => (shows(at) ? point : "*")).join("");
}

/**
 * What the rules leave of an example, a default or an enum's value: undefined if nothing. The streaming filter
 * cannot do this, as such a value starts in the middle of a body.
 */
export function filteredValue(fields: Fields, value: unknown, place: RuleState): unknown {
  if (value === undefined || place.dropped) return undefined;
  const { kept, mask } = place;
  const type = typeOfValue(value);
  const isContainer = type === "array" || type === "object";
  if (kept !== "whole" && (!isContainer || (kept === "if-filled" && mask))) return undefined;
  if (value === null) return null;
  if (mask && (isContainer || type === "boolean")) return "***";
  if (mask) return masked(type === "string" ? (value as string) : print(value), mask);
  if (type === "integer" && fields.quoteBigIntegers && !Number.isSafeInteger(Number(print(value))))
    return print(value);
  if (!isContainer) return value;

  const left = Array.isArray(value)
    ? value
        .map((item, index) => filteredValue(fields, item, place.item(index)))
        .filter((item) => item !== undefined)
    : entriesOf(value).flatMap(([name, member]) => {
        const result = filteredValue(fields, member, place.member(name));
        const goes = result === undefined || (result === null && fields.dropNulls);
        return goes ? [] : [[fields.nameOf(place.member(name), name), result]];
      });
  if (kept === "if-filled" && left.length === 0) return undefined;
  return type === "array" ? left : Object.fromEntries(left as [string, unknown][]);
}
