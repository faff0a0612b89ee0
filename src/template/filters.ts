import { type Bytes, textOf, utf8 } from "../bytes/bytes.ts";
import { decode, ENCODINGS, type Encoding, encodeToText } from "../bytes/encoding.ts";
import { DIGESTS, type Digest } from "../crypto/digests.ts";
import { minifyJson } from "../json/scan/check.ts";
import { leadingBlanks, opensContainer, QUOTE } from "../json/scan/tokens.ts";
import { namesOf, writtenJson } from "../schema/written.ts";
import { Decimal, fixed, NUMBER, plus, times } from "./decimal.ts";
import {
  asBytes,
  asText,
  isAbsent,
  isJsonValue,
  type Scope,
  type Table,
  type Value,
} from "./scope.ts";
import { compileTimePattern, readTime } from "./time-pattern.ts";

/**
 * What a text is known to consist of. `one case` has no `_`, and no two such texts differ only in
 * case. A `digest`, however it is encoded, is too long to collide once its case is gone.
 */
export type Alphabet = "digits" | "one case" | "digest" | "any";

/** One compiled `|filter`. */
export interface Filter {
  kind: "digest" | "encoding" | "text" | "number" | "boolean" | "time" | "table" | "fallback";
  /** Different bodies stay different, so a signature over the result covers the body. */
  injective: boolean;
  /** Where it is not: the texts that it keeps different all the same. */
  injectiveOn?: readonly Alphabet[];
  /** The alphabet of its results, where that is not the one of its values. */
  writes?: Alphabet | undefined;
  /** Only a fallback or a table is called where there is no value. */
  apply(value: Value, scope: Scope): Value;
  /**
   * A value that gives the received text. Without it, the receiver can only compute the text and
   * compare. `ofEncoded` says that the value is itself encoded, and so has no spaces.
   */
  undo?: ((received: Bytes, ofEncoded: boolean) => Bytes) | undefined;
  /** A receiver takes the value as a string too, even where it looks like JSON. */
  staysText?: true;
  digest?: Digest;
  /** The name of the route's table that it reads. */
  table?: string;
  /** Set where all its results have this many characters. */
  length?: number;
}

interface FilterKind {
  /** What stands in its parentheses, if it has any. */
  argument?: string;
  /** Undefined if the argument is wrong. `variable` compiles the name of another variable. */
  compile(
    argument: string,
    variable: (name: string) => (scope: Scope) => Value,
  ): Filter | undefined;
}

const same = (received: Bytes): Bytes => received;
const plain = (filter: Filter): FilterKind => ({ compile: () => filter });

const digestFilter = (digest: Digest): FilterKind =>
  plain({
    kind: "digest",
    injective: true,
    writes: "digest",
    digest,
    apply: (value) => digest.sync(asBytes(value)),
  });

/** Percent-encoding leaves digits and letters as they are. */
const ALPHABETS: Partial<Record<Encoding, Alphabet>> = {
  base64: "any",
  base64url: "any",
  hex: "one case",
  HEX: "one case",
};

const encodingFilter = (name: Encoding): FilterKind =>
  plain({
    kind: "encoding",
    injective: true,
    writes: ALPHABETS[name],
    apply: (value) => encodeToText([name], asBytes(value)),
    undo: (received, ofEncoded) =>
      decode([name], received, { plus: ofEncoded ? "literal" : "space" }),
  });

/** Applied twice, these give what they gave once, so the received text will do as the value. */
const textFilter = (change: (text: string) => string, injectiveOn?: Alphabet[]): FilterKind =>
  plain({
    kind: "text",
    injective: false,
    injectiveOn,
    apply: (value) => change(asText(value)),
    undo: same,
  });

/** Texts that stay different whatever becomes of their case and their dots. */
const PLAIN: Alphabet[] = ["digits", "one case", "digest"];

function isEmpty(value: Value): boolean {
  if (isAbsent(value) || value === "") return true;
  if (isJsonValue(value)) return value.json.length === 2 && value.json[0] === QUOTE;
  return value instanceof Uint8Array && value.length === 0;
}

const fallback = (other: (scope: Scope) => Value): Filter => ({
  kind: "fallback",
  injective: false,
  apply: (value, scope) => (isEmpty(value) ? other(scope) : value),
  undo: same,
});

/** The digits stay as they are, however many. */
export function numberIn(text: string): Bytes | undefined {
  if (!NUMBER.test(text)) return undefined;
  return utf8(text.trim().replace(/^(?:\+|(-))?0*(?=\d)/, "$1"));
}

export function booleanIn(text: string): Bytes | undefined {
  const word = text.trim().toLowerCase();
  return word === "true" || word === "false" ? utf8(word) : undefined;
}

/** Gives a value the JSON type that `read` writes, or null if its text is not of that type. */
const typeFilter = (
  kind: "number" | "boolean",
  read: (text: string) => Bytes | undefined,
  injectiveOn?: Alphabet[],
): FilterKind =>
  plain({
    kind,
    injective: false,
    injectiveOn,
    apply(value) {
      const json = read(asText(value));
      return json ? { json } : null;
    },
    undo: same,
  });

const ZERO = Decimal.read("0") as Decimal;

const asDecimal = (value: Value): Decimal | undefined =>
  value instanceof Decimal ? value : Decimal.read(asText(value));

/** A filter whose argument is a number, or a variable that has one. */
const arithmeticFilter = (
  example: string,
  operate: (value: Decimal, argument: Decimal) => Decimal | undefined,
): FilterKind => ({
  argument: example,
  compile(argument, variable) {
    const constant = Decimal.read(argument);
    const other = /^\s*[a-z]/i.test(argument) ? variable(argument) : undefined;
    if (!other && !(constant && operate(ZERO, constant))) return undefined;
    return {
      kind: "number",
      injective: false,
      apply(value, scope) {
        const number = asDecimal(value);
        const operand = other ? asDecimal(other(scope)) : constant;
        return (number && operand && operate(number, operand)) ?? null;
      },
    };
  },
});

const isContainer = (value: Value): boolean => isJsonValue(value) && opensContainer(value.json[0]);

/** Each row's JSON keeps its spelling. */
export const compileTable = (rows: object): Table =>
  new Map(namesOf(rows).map((name) => [name, { json: utf8(writtenJson(rows, name)) }]));

const tableFilter = (name: string): Filter => ({
  kind: "table",
  injective: false,
  table: name,
  apply(value, { context }) {
    const table = context.state.tables?.get(name);
    const text = isAbsent(value) ? "null" : isContainer(value) ? "*" : asText(value);
    return table?.get(text) ?? table?.get("*") ?? value;
  },
});

function minified(value: Value): Bytes {
  const padded = asBytes(value);
  const bytes = padded.subarray(leadingBlanks(padded));
  // Protocols that sign a minified body sign nothing for a request that has none.
  return bytes.length === 0 ? bytes : minifyJson(bytes);
}

const SINCE_1970 = /^-?(\d{1,15})(?:\.\d+)?$/;

/** A number counts as seconds up to the year 5138, and as milliseconds past it. */
function millisecondsIn(text: string): number {
  const [, whole] = SINCE_1970.exec(text) ?? [];
  if (whole) return Math.round(Number(text) * (whole.length <= 11 ? 1000 : 1));
  const ms = readTime(text);
  return Number.isNaN(ms) ? Date.parse(text) : ms;
}

/** Midnight in UTC of a date with no time, such as `2026-01-31` or `2026/01/31`. Otherwise NaN. */
function dayIn(text: string): number {
  if (/^\d*$|:/.test(text)) return Number.NaN;
  // Any other spelling than ISO 8601's would be read in the machine's own zone.
  return Date.parse(/^\d{4}-\d\d(-\d\d)?$/.test(text) ? text : `${text} UTC`);
}

function timeFilter(source: string): Filter | undefined {
  const pattern = compileTimePattern(source);
  if (!pattern) return undefined;
  function undo(received: Bytes): Bytes {
    const ms = pattern?.read(textOf(received)) ?? Number.NaN;
    return utf8(Number.isNaN(ms) ? "not a time" : new Date(ms).toISOString());
  }
  return {
    kind: "time",
    injective: false,
    writes: /^\d+$/.test(pattern.write(0)) ? "digits" : "one case",
    length: pattern.length,
    apply(value) {
      const text = asText(value);
      const day = dayIn(text);
      if (Math.abs(day) < 1e15) return pattern.writeDay(day);
      const ms = millisecondsIn(text);
      return Math.abs(ms) < 1e15 ? pattern.write(ms) : null;
    },
    undo: pattern.isPrecise ? undo : undefined,
  };
}

/** Reads a time that is written in a pattern, and gives it in ISO 8601. */
function fromFilter(source: string): Filter | undefined {
  const pattern = compileTimePattern(source);
  function apply(value: Value): Value {
    const ms = pattern?.read(asText(value)) ?? Number.NaN;
    return Number.isNaN(ms) ? null : new Date(ms).toISOString();
  }
  return pattern && { kind: "text", injective: false, apply };
}

const epochFilter = (unitMs: number): FilterKind =>
  plain({
    kind: "number",
    injective: false,
    apply(value) {
      const text = asText(value);
      const ms = SINCE_1970.test(text) ? millisecondsIn(text) : readTime(text);
      return Math.abs(ms) < 1e15 ? Math.floor(ms / unitMs) : null;
    },
  });

const AS_STRING: Filter = {
  kind: "text",
  injective: true,
  // Bytes stay bytes: as text, two bodies that are not UTF-8 could read as the same.
  apply: (value) => (value instanceof Uint8Array ? value : asText(value)),
  undo: same,
};

/** Every filter, for every template. */
export const FILTERS: ReadonlyMap<string, FilterKind> = new Map<string, FilterKind>([
  ...Object.entries(DIGESTS).map(([name, digest]) => [name, digestFilter(digest)] as const),
  ...ENCODINGS.map((name) => [name, encodingFilter(name)] as const),
  ["upper", textFilter((text) => text.toUpperCase(), PLAIN)],
  ["lower", textFilter((text) => text.toLowerCase(), PLAIN)],
  ["underscore", textFilter((text) => text.replaceAll(".", "_"), PLAIN)],
  ["minify", plain({ kind: "text", injective: true, apply: minified, undo: same })],
  ["default", { argument: "TEXT", compile: (text) => fallback(() => text) }],
  ["or", { argument: "VARIABLE", compile: (name, variable) => fallback(variable(name)) }],
  ["string", plain(AS_STRING)],
  ["text", plain({ ...AS_STRING, staysText: true })],
  ["number", typeFilter("number", numberIn, ["digits"])],
  ["boolean", typeFilter("boolean", booleanIn)],
  ["table", { argument: "NAME", compile: (name) => tableFilter(name.trim()) }],
  ["plus", arithmeticFilter("-1", plus)],
  ["times", arithmeticFilter("0.01", times)],
  ["fixed", arithmeticFilter("2", fixed)],
  ["as", { argument: "yyyy-MM-dd HH:mm:ss,+08:00", compile: timeFilter }],
  ["from", { argument: "yyyy-MM-dd HH:mm:ss,+08:00", compile: fromFilter }],
  ["epoch", epochFilter(1000)],
  ["epochMs", epochFilter(1)],
]);

/** For an editor to complete. */
export const FILTER_NAMES: readonly string[] = [...FILTERS.keys()];
