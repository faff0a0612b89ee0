import { type Bytes, concat, utf8 } from "../../../bytes/bytes.ts";
import { encoder } from "../../../bytes/encode.ts";
import { transform } from "../../../bytes/transformer.ts";
import { Fault } from "../../../fault.ts";
import { entriesOf } from "../../../json/object/member-path.ts";
import { isNull, unquoted } from "../../../json/object/object.ts";
import { OPEN_OBJECT, QUOTE } from "../../../json/scan/items.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import type { SentBytes } from "../../message.ts";
import { encodingSchema } from "../encode.ts";

export const sortedSchema = is.object({
  skip: option(is.array(is.string()), help("Members that ${sorted} leaves out.")),
  keepEmpty: option(is.boolean(), help("Keep empty strings in ${sorted}.")),
  pair: option(is.string(), help("What stands between a name and its value. Default =.")),
  join: option(is.string(), help("What stands between two pairs. Default &.")),
  each: option(is.array(encodingSchema), help("Encodings for each name and value, after sorting.")),
});

export type SortedOptions = is.Infer<typeof sortedSchema>;

type Entry = [name: string, json: Bytes];

/** An object's members, where no two have one name. */
export function distinctEntries(object: Bytes): Entry[] {
  if (object[0] !== OPEN_OBJECT)
    throw new Fault("unsupported_body", "the body is not a JSON object");
  const entries = entriesOf(object);
  if (new Set(entries.map(([name]) => name)).size < entries.length) {
    throw new Fault("unsupported_body", "the object repeats a member's name");
  }
  return entries;
}

export const isEmptyString = (json: Bytes): boolean => json[0] === QUOTE && json.length === 2;

/** The members that `${sorted}` holds, in the object's order. */
export function signedEntries(object: Bytes, { skip = [], keepEmpty }: SortedOptions): Entry[] {
  return distinctEntries(object).filter(
    ([name, json]) => !skip.includes(name) && !isNull(json) && (keepEmpty || !isEmptyString(json)),
  );
}

/** Every lone surrogate has the same UTF-8, so one signature would fit several texts. */
function wellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw new Fault("unsupported_body", "a member holds a lone surrogate");
}

/** A member's value as it is signed: a string unquoted, anything else as its bytes. */
export const signedValue = (json: Bytes): Bytes =>
  json[0] === QUOTE ? utf8(wellFormed(unquoted(json))) : json;

/** `a=1&b=x`: the members, sorted by name in UTF-16 code units. */
export function sortedPairs(object: Bytes, options: SortedOptions, sent?: SentBytes): Bytes {
  const { pair = "=", join = "&", each = [] } = options;
  const entries = signedEntries(object, options).sort(([a], [b]) => (a < b ? -1 : 1));
  if (!sent && each.length === 0) {
    const texts = entries.map(
      ([name, json]) => wellFormed(name) + pair + wellFormed(unquoted(json)),
    );
    return utf8(texts.join(join));
  }
  const [between, next] = [utf8(pair), utf8(join)];
  const encoded = (bytes: Bytes): Bytes => transform(encoder(each), bytes);
  const chunks = entries.flatMap(([name, json]) => {
    const field = sent?.get(name) ?? { name: utf8(wellFormed(name)), value: signedValue(json) };
    return [next, encoded(field.name), between, encoded(field.value)];
  });
  return concat(chunks.slice(1));
}
