// The ways in which a time, a nonce and other short values can stand around the body's part.

import type { Bytes } from "../../bytes/bytes.ts";
import { distinctBy } from "../../collections.ts";
import { spellingsOf } from "../../http/address.ts";
import type { Field, SignaturePlace } from "./places.ts";
import { isRequest, type Sample } from "./sample.ts";

/** A value that may be signed beside the body. */
export interface Extra {
  /** Its name in `name=value`. */
  name: string;
  text: string;
  /** How `over` writes it. */
  template: string;
  /** The field that holds it, where the signing step itself writes that, as for `${nonce}`. */
  carried?: Field | undefined;
  cost: number;
}

export interface Arrangement {
  extras: readonly Extra[];
  templates(): readonly [before: string, after: string];
  bytes: readonly [before: Bytes, after: Bytes];
}

const MAX_EXTRAS = 6;
const MAX_EXTRA_LENGTH = 256;
export const NONCE_NAME = /nonce|rand|salt|(msg|message|webhook|event)[-_]?id/i;
const KEY_NAME = /key|serial|app|client|mch|merchant|partner|credential/i;

/** The variable that a time reads as, if the text is one of this century. */
export function timeVariableOf(text: string): string | undefined {
  if (/^[1-4]\d{9}$/.test(text)) return "timestamp";
  if (/^[1-4]\d{12}$/.test(text)) return "timestampMs";
  if (/^20\d\d-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(text)) return "time";
  return undefined;
}

/** The variable that the signing step would carry this field in, if any. */
function variableFor(field: Field, { field: own }: SignaturePlace): string | undefined {
  const { where, name, text } = field;
  if ((where === "member") !== (own.where === "member")) return undefined;
  const time = timeVariableOf(text);
  if (time && (where !== "member" || /time|^ts?$|date|^at$|stamp/i.test(name))) return time;
  if (NONCE_NAME.test(name)) return "nonce";
  // No variable reads a header's parameter by name, so it must pass for a key id or a nonce.
  if (where === "parameter") return KEY_NAME.test(name) ? "keyId" : "nonce";
  return undefined;
}

export const escapeTemplate = (text: string): string => text.replaceAll("${", () => "$${");

function requestExtras({ request }: Sample): Extra[] {
  if (!request) return [];
  const ofAddress = spellingsOf(request).flatMap(({ origin, pathname, search }) => [
    { name: "target", text: pathname + search, template: "${target}", cost: 1 },
    { name: "path", text: pathname, template: "${path}", cost: 1 },
    { name: "url", text: origin + pathname + search, template: "${url}", cost: 2 },
  ]);
  return [
    { name: "method", text: request.method, template: "${method}", cost: 1 },
    ...distinctBy(ofAddress, ({ name, text }) => name + text),
  ];
}

export function extrasOf(sample: Sample, place: SignaturePlace, fields: readonly Field[]): Extra[] {
  const isUsable = ({ where, name, text }: Field): boolean =>
    text.length > 0 &&
    text.length <= MAX_EXTRA_LENGTH &&
    /^[\w-]+$/.test(name) &&
    !(where === place.field.where && name === place.field.name) &&
    name !== place.header?.name;
  const ofFields = [...(place.header?.others ?? []), ...fields]
    .filter(isUsable)
    .map((field): Extra => {
      const { where, name, text } = field;
      const variable = variableFor(field, place);
      if (variable) return { name, text, template: `\${${variable}}`, carried: field, cost: 1 };
      const family = where === "member" ? "body" : isRequest(sample) ? "header" : "response";
      const isLikely =
        timeVariableOf(text) || NONCE_NAME.test(name) || KEY_NAME.test(name) || /time/i.test(name);
      const cost =
        (isLikely ? 2 : 3) + (where === "member" && place.field.where !== "member" ? 1 : 0);
      return { name, text, template: `\${${family}.${name}}`, cost };
    });
  const version = /^v\d+/.exec(place.prefix || place.field.name)?.[0];
  return [
    ...requestExtras(sample),
    ...(version ? [{ name: "version", text: version, template: version, cost: 2 }] : []),
    ...ofFields.sort((a, b) => a.cost - b.cost).slice(0, MAX_EXTRAS),
  ];
}

const SEPARATORS: [text: string, cost: number][] = [
  ["\n", 0],
  ["", 0],
  [".", 0],
  ["&", 0],
  ["|", 0],
  ...[":", ",", ";", " ", "-", "_", "#", "\r\n"].map((text): [string, number] => [text, 1]),
];
const BODY_NAMES = ["", "body=", "data="];

/** These usually come as a pair, so the second costs nothing. */
const USUAL_PAIR = /^\$\{(method\}\$\{(target|path)|time\w*\}\$\{nonce|nonce\}\$\{time\w*)\}$/;

/** Every list of distinct extras whose costs add up to `cost`. */
function* listsOf(extras: readonly Extra[], cost: number, previous = ""): Generator<Extra[]> {
  if (cost === 0) yield [];
  for (const first of extras) {
    const left = USUAL_PAIR.test(previous + first.template) ? cost : cost - first.cost;
    if (left < 0) continue;
    const others = extras.filter(({ template }) => template !== first.template);
    for (const rest of listsOf(others, left, first.template)) yield [first, ...rest];
  }
}

/**
 * The extras joined by `separator`, with the body at `bodyAt` among them. With a `label`, such as
 * `body=`, each extra is written as `name=value` and the label goes before the body.
 */
function arranged(
  extras: Extra[],
  bodyAt: number,
  separator: string,
  end: string,
  label?: string,
): Arrangement {
  const sides = (write: (extra: Extra) => string): [string, string] => {
    const parts = extras.map(
      (extra) => (label === undefined ? "" : `${extra.name}=`) + write(extra),
    );
    const before = parts.slice(0, bodyAt).map((part) => part + separator);
    const after = parts.slice(bodyAt).map((part) => separator + part);
    return [before.join("") + (label ?? ""), after.join("") + end];
  };
  const [before, after] = sides(({ text }) => text);
  return {
    extras,
    templates: () => sides(({ template }) => template),
    bytes: [Buffer.from(before), Buffer.from(after)],
  };
}

const MAX_LIST_COST = 5;

/** The arrangements that have exactly this cost. */
export function* arrangementsOf(extras: readonly Extra[], cost: number): Generator<Arrangement> {
  if (cost <= 1) yield arranged([], 0, "", cost === 1 ? "\n" : "");
  for (let listCost = 1; listCost <= Math.min(cost, MAX_LIST_COST); listCost++) {
    for (const list of listsOf(extras, listCost)) {
      for (let bodyAt = list.length; bodyAt >= 0; bodyAt--) {
        const left = cost - listCost - (bodyAt === list.length ? 0 : bodyAt === 0 ? 1 : 2);
        for (const [separator, separatorCost] of SEPARATORS) {
          const at = (end: string, label?: string): Arrangement =>
            arranged(list, bodyAt, separator, end, label);
          if (left === separatorCost) yield at("");
          if (separator && left === separatorCost + (separator === "\n" ? 0 : 2))
            yield at(separator);
          if (separator === "&" && left === 1) yield* BODY_NAMES.map((label) => at("", label));
        }
      }
    }
  }
}
