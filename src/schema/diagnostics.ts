export type Path = readonly (string | number)[];

export interface Problem {
  path: Path;
  message: string;
  /** The member's name is wrong, not its value. */
  inName?: boolean;
  /** Set where a tool has advice of its own for this kind of problem. */
  kind?: "unknown-format";
}

/** No more are shown at once. */
export const MAX_PROBLEMS = 100;

/** A place in a policy or a format, where compiling can report what is wrong and carry on. */
export class Diagnostics {
  readonly problems: Problem[];
  readonly path: Path;

  constructor(problems: Problem[] = [], path: Path = []) {
    this.problems = problems;
    this.path = path;
  }

  /** Further problems will not be shown, so they are not worth much work. */
  get isFull(): boolean {
    return this.problems.length >= MAX_PROBLEMS;
  }

  at(...steps: Path): Diagnostics {
    return new Diagnostics(this.problems, [...this.path, ...steps]);
  }

  report(message: string, details?: Pick<Problem, "inName" | "kind">): undefined {
    // A message may end with a suggestion that is empty.
    this.problems.push({ path: this.path, message: message.trimEnd(), ...details });
  }
}

/** `routes[2].format` */
export function pathText(path: Path): string {
  const step = (key: string | number): string =>
    typeof key === "string" && /^[A-Za-z_$][\w$-]*$/.test(key)
      ? `.${key}`
      : `[${JSON.stringify(key)}]`;
  return path.map(step).join("").replace(/^\./, "");
}

/**
 * Quotes a name for a message. It is cut short, since it may be something pasted in the wrong
 * place.
 */
export const quoted = (name: string): string =>
  JSON.stringify(name.length > 40 ? `${name.slice(0, 20)}…` : name);

/** Edits between two spellings, where swapping neighbours is one. */
function distance(from: string, to: string): number {
  let [older, old]: [number[], number[]] = [
    [],
    Array.from({ length: to.length + 1 }, (_, index) => index),
  ];
  for (let i = 1; i <= from.length; i++) {
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const swapped = from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      const edits = [old[j], row[j - 1], old[j - 1], swapped ? older[j - 2] : undefined];
      row[j] =
        from[i - 1] === to[j - 1]
          ? (old[j - 1] ?? 0)
          : 1 + Math.min(...edits.map((count) => count ?? i + j));
    }
    [older, old] = [old, row];
  }
  return old[to.length] ?? 0;
}

/** Within one edit for each three characters, up to three; or the start of the name. */
const isClose = (typed: string, name: string, edits: number): boolean =>
  edits <= Math.min(3, Math.max(1, typed.length / 3)) ||
  (typed.length >= 3 && name.startsWith(typed));

/** Names the valid spelling that is nearest to a wrong one. Empty where none is close. */
export function suggestion(wrong: string, valid: Iterable<string>, qualifies = isClose): string {
  const typed = wrong.slice(0, 40).toLowerCase();
  let [nearest, least] = ["", Number.POSITIVE_INFINITY];
  for (const name of valid) {
    const lower = name.toLowerCase();
    const edits = distance(typed, lower);
    if (edits < least && qualifies(typed, lower, edits)) [nearest, least] = [name, edits];
  }
  return nearest && `Did you mean ${JSON.stringify(nearest)}?`;
}

/** How the names of each family of algorithms look, in JOSE's, Java's and RFC 9421's spellings. */
const FAMILIES = [
  /^(HS-?\d|HMAC)/i,
  /^[RP]S-?\d|RSA/i,
  /^ES-?\d|ECDSA/i,
  /^Ed(\d|DSA)/i,
  /SM2/i,
  /^(MD\d|SHA-?\d|SM3)/i,
  /^AES/i,
  /^SM4/i,
];

const familyOf = (name: string): RegExp | undefined => FAMILIES.find((each) => each.test(name));

/**
 * As `suggestion`, but an algorithm is corrected only within its family. `HS512` is one letter from
 * `RS512`, yet takes another kind of key.
 */
export function suggestionInFamily(wrong: string, valid: readonly string[]): string {
  const family = familyOf(wrong.slice(0, 40));
  const isRelated = family && ((_: string, name: string) => familyOf(name) === family);
  return suggestion(wrong, valid, isRelated) || `The choices are ${valid.join(", ")}.`;
}
