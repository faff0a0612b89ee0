import { passesFile } from "../../format/fields.ts";
import { isJson, isJsonLines, mediaType } from "../../http/media.ts";
import type { Fields } from "../../json/rules/fields.ts";

/** Lets an origin answer with text where it has no JSON. Spring would otherwise send 406. */
const LAST_RESORT = "*/*;q=0.1";
/** The least weight of any other type, which must outrank the last resort. */
const MIN_WEIGHT = 0.2;

// These split at commas and at semicolons, except inside quotes.
const MEDIA_RANGES = /(?:"(?:[^"\\]|\\.)*"?|[^,"])+/g;
const PARTS = /(?:"(?:[^"\\]|\\.)*"?|[^;"])+/g;

const TYPE = /^(?:application\/\*\+json|[\w.+-]+\/(?:\*|[\w!#$&^.+-]+))$/;
const PARAMETER = /^[\w.*+-]+\s*=\s*(?:[^\s"/,]+|"(?:[^"\\]|\\.)*")$/;
const WEIGHT = /^q\s*=/i;

/** An origin that splits the header at every comma would read `x=",text/csv"` as another type. */
const hidesType = (parameter: string): boolean =>
  parameter.includes(",") && parameter.includes("/", parameter.indexOf(","));

/** One media range as the origin may see it, or nothing if it is unacceptable or not `isAllowed`. */
function cleanRange(range: string, isAllowed: (type: string) => boolean): string[] {
  const [written = "", ...parameters] = (range.match(PARTS) ?? []).map((part) => part.trim());
  const type = written.toLowerCase();
  if (!TYPE.test(type) || !isAllowed(type)) return [];

  const weights = parameters.filter((each) => WEIGHT.test(each));
  const weight = Math.min(1, ...weights.map((each) => Number(each.replace(WEIGHT, ""))));
  if (!(weight > 0)) return [];
  const kept = parameters.filter((each) => PARAMETER.test(each) && !hidesType(each));
  if (kept.length === parameters.length && weight >= MIN_WEIGHT) return [range.trim()];

  const others = kept.filter((each) => !WEIGHT.test(each));
  const q = weight < 1 ? [`q=${Math.max(weight, MIN_WEIGHT)}`] : [];
  return [[written, ...others, ...q].join(";")];
}

/**
 * The `Accept` for a route with field rules. A version such as `application/json; version=2`
 * holds, but the caller cannot ask for XML or CSV, which the rules would not see into, unless
 * `passFiles` lists it.
 */
export function acceptForFields(callers: string | null, fields: Fields): string {
  const isFiltered = (type: string): boolean => isJson(type) || isJsonLines(type);
  const isAllowed = (type: string): boolean => isFiltered(type) || passesFile(fields, type);
  const ranges = (callers?.match(MEDIA_RANGES) ?? []).flatMap((each) =>
    cleanRange(each, isAllowed),
  );
  // An origin that has no such file is to choose JSON before the last resort.
  if (!ranges.map(mediaType).some(isFiltered))
    ranges.push(`application/json${ranges.length > 0 ? `;q=${MIN_WEIGHT}` : ""}`);
  return [...ranges, LAST_RESORT].join(", ");
}
