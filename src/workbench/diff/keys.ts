// Lists of keys, for `diff` to name those that come and go. A public key is too long to show.

import { createHash } from "node:crypto";
import { cached, grouped, memoize } from "../../collections.ts";
import { isShared, thumbprintText } from "../../crypto/import.ts";
import type { KeyRef } from "../../crypto/keyring.ts";
import { readKey } from "../../crypto/read.ts";
import { attempt } from "../../fault.ts";
import { signs } from "../../format/facts.ts";
import { keySchema, refsFor } from "../../policy/keys.ts";
import { planOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import * as is from "../../schema/is.ts";
import { fits } from "../../schema/validate.ts";
import { fromSpki } from "../keys.ts";
import { listedUpTo } from "../words.ts";
import { exactOf, type Part, type Value } from "./parts.ts";

const MAX_SHOWN_KEYS = 3;

const digestOf = (text: string): string => createHash("sha256").update(text).digest("base64url");

/** A key's default id, which is the same in each of its spellings (RFC 7638). */
function thumbprintOf(text: string): string | undefined {
  const key = readKey(text);
  if (!key || key.type === "SM2") return undefined;
  const jwk =
    key.format === "jwk" ? key.data : fromSpki(Buffer.from(key.data)).export({ format: "jwk" });
  return digestOf(thumbprintText(jwk));
}

/** What tells a key from others, whatever id it is given. */
const materialOf = memoize((ref: KeyRef): string =>
  "secret" in ref
    ? ref.secret + (ref.encoding ? ` in ${ref.encoding}` : "")
    : `public key ${attempt(() => thumbprintOf(ref.public)) ?? digestOf(ref.public.trim())}`,
);

export const keyInWords = memoize((ref: KeyRef): string =>
  ref.id === undefined ? materialOf(ref) : `${materialOf(ref)} (${ref.id})`,
);

/** The keys that a setting names. Undefined if it is not valid, and so must be shown as it is. */
export function keysWrittenAs(spec: unknown): KeyRef[] | undefined {
  const keys = [spec].flat().map((each) => (typeof each === "string" ? { secret: each } : each));
  return fits(is.array(keySchema, { minItems: 1 }), keys) ? (keys as KeyRef[]) : undefined;
}

/** Their order makes no difference, except that the first of a list encrypts. */
export function keysValue(setting: string, refs: readonly KeyRef[]): Value {
  const parts = refs.map((ref): Part => {
    const json = materialOf(ref);
    if (ref.id === undefined) return { name: `${setting}[]`, key: json, json };
    return { name: `${setting}[${ref.id}]`, key: `id ${ref.id}`, json };
  });
  parts.sort((a, b) => (a.key < b.key ? -1 : 1));
  if (refs[0] && /encrypt$/i.test(setting))
    parts.push({ name: `${setting}, the first`, key: "", json: keyInWords(refs[0]) });
  const shown = listedUpTo(MAX_SHOWN_KEYS, refs.map(keyInWords));
  return { exact: exactOf(parts), shown, parts, isShort: refs.length === 1 };
}

export type KeyRefs = readonly KeyRef[];

/** The lists of keys with which a caller gets through a route's `requestFormat`. */
export const callersKeysOf = (route: Route): KeyRefs[] =>
  (route.reportOnly ? [] : planOf(route).legs.requestFormat.needs)
    .filter(({ step, use }) => signs(step) || isShared(use))
    .map((need) => refsFor(need, route.keys) ?? NO_KEYS);

const NO_KEYS: KeyRefs = [];

/** Thousands of routes may share two lists. */
const differences = memoize((_: KeyRefs) => new WeakMap<KeyRefs, KeyRefs>());

function without(list: KeyRefs, other: KeyRefs): KeyRefs {
  return cached(differences(list), other, () => {
    const known = new Set(other.map(materialOf));
    const byId = grouped(other, ({ id }) => id);
    // A key that takes over another's id passes for that caller.
    const isOthersId = (ref: KeyRef): boolean | undefined =>
      ref.id !== undefined && byId.get(ref.id)?.every((old) => materialOf(old) !== materialOf(ref));
    return list.filter((ref) => !known.has(materialOf(ref)) || isOthersId(ref));
  });
}

/** The keys of the new lists that none of the old ones has. */
export const keysAdded = (before: readonly KeyRefs[], after: readonly KeyRefs[]): KeyRef[] =>
  after.flatMap((list) => before.reduce(without, list));
