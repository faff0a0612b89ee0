import type { CacheRules } from "../policy/plan.ts";

/**
 * A changed body's ETag is the origin's plus a suffix: `"v1"` becomes `"v1-wxq<fingerprint>"`. The
 * letter records the original's form: q for strong, w for weak, b for one without quotes. A leading
 * W/ cannot record it, because Cloudflare adds that whenever it compresses a body.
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
const withoutWeakPrefix = (tag: string): string => tag.replace(/^W\//, "");
const isCurrent = (tag: string, caching: CacheRules): boolean =>
  DERIVED.exec(tag)?.[3] === caching.fingerprint();

function originalTag(tag: string): string {
  const [, original, mark] = DERIVED.exec(tag) ?? [];
  if (original === undefined) return tag;
  return mark === "b" ? original : `${mark === "w" ? "W/" : ""}"${original}"`;
}

export function derivedTag(tag: string, fingerprint: string): string {
  const [, weak = "", original] = /^(W\/)?"(.*)"$/.exec(tag) ?? [];
  if (original === undefined) return `"${tag.replaceAll('"', "")}-wxb${fingerprint}"`;
  return `${weak}"${original}-wx${weak ? "w" : "q"}${fingerprint}"`;
}

/** The caller's conditions as the origin must see them. Null is one that it must not get. */
export function translatedConditions(
  callers: Headers,
  isRead: boolean,
  caching: CacheRules,
): Map<string, string | null> {
  const values = new Map(CONDITIONAL_HEADERS.map((name) => [name, callers.get(name)]));
  const restore = (name: string): void =>
    void values.set(name, callers.get(name)?.replace(TAG, originalTag) ?? null);
  const cached = tagsIn(callers.get("if-none-match"));

  restore("if-match");
  if (!isRead) {
    restore("if-none-match");
  } else if (caching.changes) {
    // An ETag from an earlier policy stands for a body that would not be sent any more.
    const current = caching.protects
      ? []
      : cached.filter((tag) => tag === "*" || isCurrent(tag, caching));
    values.set("if-none-match", current.map(originalTag).join(", ") || null);
  }
  const outdated = caching.changes ? cached.length > 0 : cached.some((tag) => DERIVED.test(tag));
  if (caching.protects || outdated) values.set("if-modified-since", null);
  if (!caching.passesFiles) values.set("range", null).set("if-range", null);
  return values;
}

/** Whether the caller has cached a changed body. Its 304 must then carry the derived ETag. */
export const hasDerivedEtag = (callers: Headers, caching: CacheRules): boolean =>
  tagsIn(callers.get("if-none-match")).some((tag) => isCurrent(tag, caching));

/** Whether If-None-Match lists this ETag (RFC 9110 section 13.1.2). */
export const hasEtag = (callers: Headers, tag: string | null): boolean =>
  tag !== null &&
  tagsIn(callers.get("if-none-match")).some(
    (each) => withoutWeakPrefix(each) === withoutWeakPrefix(tag),
  );
