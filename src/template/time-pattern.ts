/** Each field of a pattern, with its place in an ISO 8601 time such as 2026-01-31T23:59:59.999Z. */
const FIELDS = new Map([
  ["yyyy", 0],
  ["MM", 5],
  ["dd", 8],
  ["HH", 11],
  ["mm", 14],
  ["ss", 17],
  ["SSS", 20],
]);
const FIELD = /yyyy|MM|dd|HH|mm|ss|SSS/g;
const OFFSET = /,\s*(?:Z|UTC|([+-])([01]\d)(?::?([0-5]\d))?)\s*$/;

/** A way to write a time, such as `yyyy-MM-dd HH:mm:ss,+08:00`. */
export interface TimePattern {
  /** It has every field down to the minute, so its age can be judged. */
  isPrecise: boolean;
  /** Every time that it writes has this many characters. */
  length: number;
  write(ms: number): string;
  /** Writes a day, given by its midnight in UTC, as that day's midnight at the pattern's offset. */
  writeDay(ms: number): string;
  /** NaN unless the text is exactly what `write` makes of some time. */
  read(text: string): number;
}

/** Undefined if the pattern has no field, or ends with a damaged offset. */
export function compileTimePattern(source: string): TimePattern | undefined {
  const [offset = "", sign, hours = "0", minutes = "0"] = OFFSET.exec(source) ?? [];
  const pattern = source.slice(0, source.length - offset.length);
  const fields = [...pattern.matchAll(FIELD)];
  if (fields.length === 0 || /,\s*[+-][\d:]*$/.test(pattern)) return undefined;
  const offsetMs = (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;

  function write(ms: number): string {
    const iso = new Date(ms + offsetMs).toISOString();
    return pattern.replace(FIELD, (field) => {
      const at = FIELDS.get(field) as number;
      return iso.slice(at, at + field.length);
    });
  }

  function read(text: string): number {
    // A field is as long as its digits, so it stands at the same offset in pattern and text.
    let iso = "1970-01-01T00:00:00.000Z";
    for (const { 0: field, index } of fields) {
      const at = FIELDS.get(field) as number;
      iso =
        iso.slice(0, at) + text.slice(index, index + field.length) + iso.slice(at + field.length);
    }
    const ms = Date.parse(iso) - offsetMs;
    return !Number.isNaN(ms) && write(ms) === text ? ms : Number.NaN;
  }

  const has = (field: string): boolean => fields.some(([each]) => each === field);
  const isPrecise = ["yyyy", "MM", "dd", "HH", "mm"].every(has);
  return { isPrecise, length: pattern.length, write, writeDay: (ms) => write(ms - offsetMs), read };
}

const ISO_TIME =
  /^(\d{4})[-/](\d\d)[-/](\d\d)(?:[T ](\d\d:[\d:.]+) ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?)?$/i;
const HTTP_DATE = /^(?:[A-Z][a-z]{2}, )?\d\d? [A-Z][a-z]{2} \d{4} [\d:]+ (?:GMT|UTC|[+-]\d{4})$/;

/**
 * Reads ISO 8601 as databases write it too, in UTC unless it has an offset, or an HTTP date. Else
 * NaN: `Date.parse` would take "INV-2026-1" for a day, and 30 February for one in March.
 */
export function readTime(text: string): number {
  const [, year, month, day, time = "00:00", hours = "+00", minutes = "00"] =
    ISO_TIME.exec(text) ?? [];
  if (!year) return HTTP_DATE.test(text) ? Date.parse(text) : Number.NaN;
  const date = `${year}-${month}-${day}`;
  const exists = new Date(date).getUTCDate() === Number(day);
  return exists ? Date.parse(`${date}T${time}${hours}:${minutes}`) : Number.NaN;
}
