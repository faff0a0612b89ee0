/** A changed body's ETag is the origin's own plus this: q where the origin quoted its tag, b where it was bare. */
const DERIVED = /^(W\/)?"(.*)-wx([qb])([a-z\d]+)"$/;

export const CONDITIONAL_HEADERS = ["if-match", "if-none-match", "if-modified-since", "range", "if-range"];

/** What the route does to bodies, as far as conditions and ranges go. */
export interface Treatment {
  /** It may change a success's body. */
  changes: boolean;
  /** It signs or encrypts, so each reply is made afresh. */
  protects: boolean;
  passesFiles: boolean;
  /** Names the route's settings. */
  print(): string;
}

const tagsIn = (header: string | null): string[] => header?.match(/(W\/)?"[^"]*"|[^\s,]+/g) ?? [];
const opaque = (tag: string): string => tag.replace(/^W\//, "");
const isCurrent = (tag: string, treatment: Treatment): boolean => DERIVED.exec(tag)?.[4] === treatment.print();

function restored(tag: string): string {
  const [, weak = "", own, quoting] = DERIVED.exec(tag) ?? [];
  return own === undefined ? tag : weak + (quoting === "q" ? `"${own}"` : own);
}

export function derivedTag(tag: string, print: string): string {
  const [, weak = "", quotedText, bare = ""] = /^(W\/)?(?:"(.*)"|(.*))$/.exec(tag) ?? [];
  return `${weak}"${quotedText ?? bare.replaceAll('"', "")}-wx${quotedText === undefined ? "b" : "q"}${print}"`;
}

/** Writes the caller's conditions into `headers` as the origin must see them. */
export function translateConditions(asked: Headers, reads: boolean, treatment: Treatment, headers: Headers): void {
  const values = new Map(CONDITIONAL_HEADERS.map((name) => [name, asked.get(name)]));
  const keep = (name: string, tags: string[]): void => void values.set(name, tags.map(restored).join(", ") || null);
  const cached = tagsIn(asked.get("if-none-match"));

  keep("if-match", tagsIn(asked.get("if-match")));
  if (!reads) {
    keep("if-none-match", cached);
  } else if (treatment.changes) {
    // Only a tag made under today's settings stands for what would be sent today.
    keep("if-none-match", treatment.protects ? [] : cached.filter((tag) => tag === "*" || isCurrent(tag, treatment)));
  }
  const outdated = treatment.changes ? cached.length > 0 : cached.some((tag) => DERIVED.test(tag));
  if (treatment.protects || outdated) values.set("if-modified-since", null);
  if (!treatment.passesFiles) values.set("range", null).set("if-range", null);

  for (const [name, value] of values) {
    if (value === null) headers.delete(name);
    else headers.set(name, value);
  }
}

/** Whether the caller's cached copy is of a changed body, which decides the tag that a 304 carries. */
export const holdsDerived = (asked: Headers, treatment: Treatment): boolean =>
  tagsIn(asked.get("if-none-match")).some((tag) => isCurrent(tag, treatment));

/** Whether the caller has this very tag (RFC 9110 section 13.1.2). */
export const holdsTag = (asked: Headers, tag: string | null): boolean =>
  tag !== null && tagsIn(asked.get("if-none-match")).some((each) => opaque(each) === opaque(tag));
