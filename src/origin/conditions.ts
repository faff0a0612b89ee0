import type { CacheRules } from "../policy/plan.ts";

/**
 * A changed body's ETag is the origin's own plus a mark: q for a strong tag, w for a weak one, b for one without
 * quotes. The mark says it and not the W/, which Cloudflare adds to any tag whose body it compresses.
 */
const DERIVED = /^(?:W\/)?"(.*)-wx([qwb])([a-z\d]+)"$/;
const TAG = /(W\/)?"[^"]*"|[^\s,]+/g;

export const CONDITIONAL_HEADERS = [
  "if-match",
  "if-none-match",
  "if-modified-since",
  "range",
  "if-range",
];

const tagsIn = (header: string | null): string[] => header?.match(TAG) ?? [];
const opaque = (tag: string): string => tag.replace(/^W\//, "");
const isCurrent = (tag: string, caching: CacheRules): boolean =>
  DERIVED.exec(tag)?.[3] === caching.fingerprint();

function restored(tag: string): string {
  const [, own, mark] = DERIVED.exec(tag) ?? [];
  if (own === undefined) return tag;
  return mark === "b" ? own : `${mark === "w" ? "W/" : ""}"${own}"`;
}

export function derivedTag(tag: string, fingerprint: string): string {
  const [, weak = "", own] = /^(W\/)?"(.*)"$/.exec(tag) ?? [];
  if (own === undefined) return `"${tag.replaceAll('"', "")}-wxb${fingerprint}"`;
  return `${weak}"${own}-wx${weak ? "w" : "q"}${fingerprint}"`;
}

/** Writes the caller's conditions into `headers` as the origin must see them. */
export function translateConditions(
  asked: Headers,
  reads: boolean,
  caching: CacheRules,
  headers: Headers,
): void {
  const values = new Map(CONDITIONAL_HEADERS.map((name) => [name, asked.get(name)]));
  const restore = (name: string): void =>
    void values.set(name, asked.get(name)?.replace(TAG, restored) ?? null);
  const cached = tagsIn(asked.get("if-none-match"));

  restore("if-match");
  if (!reads) {
    restore("if-none-match");
  } else if (caching.changes) {
    // Only a tag made under today's settings stands for what would be sent today.
    const current = caching.protects
      ? []
      : cached.filter((tag) => tag === "*" || isCurrent(tag, caching));
    values.set("if-none-match", current.map(restored).join(", ") || null);
  }
  const outdated = caching.changes ? cached.length > 0 : cached.some((tag) => DERIVED.test(tag));
  if (caching.protects || outdated) values.set("if-modified-since", null);
  if (!caching.passesFiles) values.set("range", null).set("if-range", null);

  for (const [name, value] of values) {
    if (value === null) headers.delete(name);
    else headers.set(name, value);
  }
}

/** Whether the caller's cached copy is of a changed body, which decides the tag that a 304 carries. */
export const hasDerivedEtag = (asked: Headers, caching: CacheRules): boolean =>
  tagsIn(asked.get("if-none-match")).some((tag) => isCurrent(tag, caching));

/** Whether the caller has this very tag (RFC 9110 section 13.1.2). */
export const hasEtag = (asked: Headers, tag: string | null): boolean =>
  tag !== null && tagsIn(asked.get("if-none-match")).some((each) => opaque(each) === opaque(tag));
