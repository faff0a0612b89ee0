/** `counted(2, "route")` is "2 routes". */
export const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Quotes a word for a POSIX shell where it needs that, for commands that the user will paste. */
export const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** `listed(["a", "b", "c"])` is "a, b and c". */
export const listed = (parts: readonly string[]): string =>
  new Intl.ListFormat("en-GB").format(parts);

/** `listedUpTo(2, ["a", "b", "c", "d"])` is "a, b and 2 more". */
export const listedUpTo = (most: number, parts: readonly string[]): string =>
  listed(parts.length > most ? [...parts.slice(0, most), `${parts.length - most} more`] : parts);

/** Writes each match as JSON would escape it: `withEscapes("a<b", /</g)` is `a\u003cb`. */
export const withEscapes = (text: string, characters: RegExp): string =>
  text.replace(characters, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** How many findings there are, with those that a list cut short leaves out. */
export const totalOf = (findings: readonly { unlisted?: number }[]): number =>
  findings.reduce((total, { unlisted = 0 }) => total + unlisted, findings.length);
