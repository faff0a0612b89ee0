import type { RuleState } from "../json/fields.ts";
import { type Mask, Masker, placeholder } from "../json/mask.ts";
import { entriesOf, print, typeOfValue } from "./json.ts";

const masked = (text: string, mask: Mask): string =>
  JSON.parse(`"${new Masker(mask).next(JSON.stringify(text).slice(1, -1), true)}"`);

/**
 * What the rules leave of an example, a default or an enum's value: undefined if nothing. The
 * streaming filter cannot do this, as such a value starts in the middle of a body.
 */
export function filteredValue(value: unknown, state: RuleState): unknown {
  if (value === undefined || state.dropped) return undefined;
  const { kept, mask, global } = state;
  const type = typeOfValue(value);
  const isContainer = type === "array" || type === "object";
  if (kept !== "whole" && (!isContainer || (kept === "if-filled" && mask))) return undefined;
  if (value === null) return null;
  if (mask && (isContainer || type === "boolean")) return placeholder(mask);
  if (mask) return masked(type === "string" ? (value as string) : print(value), mask);
  if (type === "integer" && global.quoteBigIntegers && !Number.isSafeInteger(Number(print(value))))
    return print(value);
  if (!isContainer) return value;

  const left = Array.isArray(value)
    ? value
        .map((item, index) => filteredValue(item, state.item(index)))
        .filter((item) => item !== undefined)
    : entriesOf(value).flatMap(([name, member]) => {
        const result = filteredValue(member, state.member(name));
        const goes = result === undefined || (result === null && global.dropNulls);
        return goes ? [] : [[state.member(name).sentName(name), result]];
      });
  if (kept === "if-filled" && left.length === 0) return undefined;
  return type === "array" ? left : Object.fromEntries(left as [string, unknown][]);
}
