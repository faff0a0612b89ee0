import { type Bytes, concat, countBytes, textOf, utf8 } from "../../../bytes/bytes.ts";
import { decoderFor } from "../../../bytes/charset.ts";
import { hexByte, withoutFinalLineBreaks } from "../../../bytes/encoding.ts";
import { badRequest, Fault, unsupportedBody } from "../../../fault.ts";
import { RECORD_BYTES } from "../../../http/memory.ts";
import {
  allMembers,
  countMembers,
  isNull,
  memberValue,
  repeatsName,
  unquoted,
} from "../../../json/object/object.ts";

// Reads application/x-www-form-urlencoded bytes into a JSON object of strings.

const MAX_FIELDS = 100_000;
const [AMPERSAND, EQUALS, PERCENT, PLUS, SPACE] = [0x26, 0x3d, 0x25, 0x2b, 0x20];

/** Fields in which a form may name its own charset. `_charset_` is the HTML standard's. */
const CHARSET_FIELDS = ["charset", "_charset_", "_charset", "charset_"];

export interface Form {
  /** A JSON object of strings, in the form's order. */
  json: Bytes;
  names: string[];
  /** Each field before it was converted from another charset. Undefined for UTF-8. */
  sentBytes: Map<string, { name: Bytes; value: Bytes }> | undefined;
}

interface FormOptions {
  /** The charset of the `Content-Type`. */
  charset?: string | undefined;
  /** The route's charset. */
  fallback?: string;
  /** Whether a field may say how all the others are read. One that a signature leaves out may not. */
  trusts?: (field: string) => boolean;
  /** Fields that have no spaces, so that a `+` in them is a plus. */
  withoutSpaces?: readonly string[];
}

/**
 * The form with its escapes undone. Field i is `bytes[start..middle)`, `=`, `bytes(middle..end)`.
 */
interface Unescaped {
  bytes: Bytes;
  fields: { start: number; middle: number; end: number }[];
}

const BAD_ESCAPE = "not a form: a % is not followed by two hex digits";

const isControl = (byte: number): boolean =>
  byte < SPACE && byte !== 0x09 && byte !== 0x0a && byte !== 0x0d;

function unescapeFields(form: Bytes): Unescaped {
  const bytes = new Uint8Array(form.length + 1);
  const fields: Unescaped["fields"] = [];
  let [size, start, middle] = [0, 0, -1];
  for (let at = 0; at <= form.length; at++) {
    let byte = form[at] ?? AMPERSAND;
    if (byte === AMPERSAND) {
      if (size > start) fields.push({ start, middle: middle < 0 ? size : middle, end: size });
      if (fields.length > MAX_FIELDS) {
        throw new Fault("too_large", `a form has more than ${MAX_FIELDS} fields`);
      }
      start = size + 1;
      middle = -1;
    } else if (byte === EQUALS && middle < 0) middle = size;
    else if (byte === PLUS) byte = SPACE;
    else if (byte === PERCENT) byte = hexByte(form[++at], form[++at], BAD_ESCAPE);
    else if (isControl(byte)) throw badRequest(`not a form: byte ${at} is a control character`);
    // The separators stay, so that a character cannot be made of two fields' bytes.
    bytes[size++] = byte;
  }
  return { bytes: bytes.subarray(0, size), fields };
}

/** Compares unescaped names, since a signature does not see that `charset` was sent as `%63harset`. */
function valueNamed({ bytes, fields }: Unescaped, name: string): string | undefined {
  const field = fields.find(
    ({ start, middle }) =>
      middle - start === name.length &&
      bytes.subarray(start, middle).every((byte, at) => byte === name.charCodeAt(at)),
  );
  return field && textOf(bytes.subarray(field.middle + 1, field.end));
}

function decoderOf(form: Unescaped, { charset, fallback, trusts }: FormOptions): TextDecoder {
  const named = CHARSET_FIELDS.map((name) => valueNamed(form, name));
  const trusted = named.find((value, at) => value && trusts?.(CHARSET_FIELDS[at] as string));
  return decoderFor(form.bytes, trusted, [fallback, charset, ...named]);
}

/** The charset that a form would be read in. Undefined if it is all ASCII. */
export function charsetOfForm(sent: Bytes, options: FormOptions): string | undefined {
  const form = unescapeFields(withoutFinalLineBreaks(sent));
  return form.bytes.every((byte) => byte < 0x80) ? undefined : decoderOf(form, options).encoding;
}

/**
 * Reads the fields of one or more parts, such as a query and a body, as one form.
 *
 * @example
 * readForm([utf8("a=1&b=x+y")]).json; // {"a":"1","b":"x y"}
 */
export function readForm(parts: readonly Bytes[], options: FormOptions = {}): Form {
  const { withoutSpaces = [] } = options;
  const form = concat(parts.flatMap((part) => [withoutFinalLineBreaks(part), utf8("&")]));
  const { bytes, fields } = unescapeFields(form);
  const decoder = decoderOf({ bytes, fields }, options);
  const sentBytes: Form["sentBytes"] = decoder.encoding === "utf-8" ? undefined : new Map();
  const names = new Set<string>();
  const members = fields.map(({ start, middle, end }, index) => {
    const sent = { name: bytes.subarray(start, middle), value: bytes.subarray(middle + 1, end) };
    const name = decoder.decode(sent.name);
    if (names.has(name)) {
      throw badRequest(`field ${index + 1} of the form repeats an earlier name`);
    }
    names.add(name);
    if (withoutSpaces.includes(name))
      sent.value = sent.value.map((byte) => (byte === SPACE ? PLUS : byte));
    sentBytes?.set(name, sent);
    return `${JSON.stringify(name)}:${JSON.stringify(decoder.decode(sent.value))}`;
  });
  return { json: utf8(`{${members.join(",")}}`), names: [...names], sentBytes };
}

export type Field = [name: string, value: string];

/**
 * A checked JSON object's members: a string unquoted, null left out, the rest as their JSON text.
 */
export function fieldsOf(object: Bytes): Field[] {
  const members = allMembers(object);
  if (repeatsName(members)) {
    throw unsupportedBody("the object repeats a name, which a form may not");
  }
  const fields: Field[] = [];
  for (const member of members) {
    const json = memberValue(object, member);
    if (isNull(json)) continue;
    const value = unquoted(json);
    if (!member.name.isWellFormed() || !value.isWellFormed()) {
      throw unsupportedBody("a member holds a lone surrogate, which has no UTF-8");
    }
    fields.push([member.name, value]);
  }
  return fields;
}

/**
 * @example
 * writeForm([["a", "1"], ["b", "x y"]]); // a=1&b=x+y
 */
export const writeForm = (fields: Field[]): string => new URLSearchParams(fields).toString();

/** About the memory that `readForm` takes: a record for each field, their bytes, and the JSON. */
export function bytesToRead(form: Bytes): number {
  const fields = countBytes(form, (byte) => byte === AMPERSAND);
  return 2 * form.length + RECORD_BYTES * Math.min(fields, MAX_FIELDS);
}

const IS_UNESCAPED = Array.from({ length: 0x80 }, (_, byte) =>
  /[\w*. -]/.test(String.fromCharCode(byte)),
);

/** About the memory that writing an object takes: a record for each member, and the form. */
export function bytesToWrite(object: Bytes): number {
  const escaped = countBytes(object, (byte) => !IS_UNESCAPED[byte]);
  return object.length + 2 * escaped + RECORD_BYTES * countMembers(object);
}
