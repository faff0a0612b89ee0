export type Path = readonly (string | number)[];

export interface Problem {
  path: Path;
  message: string;
  /** The member's name is wrong, not its value. */
  inName?: boolean;
}

/** A place in a policy or a format, where compiling can report what is wrong and carry on. */
export class Place {
  readonly problems: Problem[];
  readonly path: Path;

  constructor(problems: Problem[] = [], path: Path = []) {
    this.problems = problems;
    this.path = path;
  }

  at(...steps: Path): Place {
    return new Place(this.problems, [...this.path, ...steps]);
  }

  report(message: string, inName = false): undefined {
    this.problems.push({ path: this.path, message, inName });
  }
}

/** `routes[2].format` */
export function pathText(path: Path): string {
  const step = (key: string | number): string =>
    typeof key === "string" && /^[A-Za-z_$][\w$-]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
  return path.map(step).join("").replace(/^\./, "");
}

/** Quotes a name for a message. It is cut short, since it may be something pasted in the wrong place. */
export const quoted = (name: string): string => JSON.stringify(name.length > 40 ? `${name.slice(0, 20)}…` : name);

/** Edits between two spellings, where swapping neighbours is one. */
function distance(from: string, to: string): number {
  let [older, old]: [number[], number[]] = [[], Array.from({ length: to.length + 1 }, (_, index) => index)];
  for (let i = 1; i <= from.length; i++) {
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const swapped = from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      const edits = [old[j], row[j - 1], old[j - 1], swapped ? older[j - 2] : undefined];
      row[j] = from[i - 1] === to[j - 1] ? (old[j - 1] ?? 0) : 1 + Math.min(...edits.map((count) => count ?? i + j));
    }
    [older, old] = [old, row];
  }
  return old[to.length] ?? 0;
}

/** Names the valid spelling that is nearest to a wrong one. */
export function suggestion(wrong: string, valid: Iterable<string>): string {
  const typed = wrong.slice(0, 40).toLowerCase();
  let [nearest, least] = ["", Number.POSITIVE_INFINITY];
  for (const name of valid) {
    const edits = distance(typed, name.toLowerCase());
    if (edits < least) [nearest, least] = [name, edits];
  }
  return nearest && `Did you mean ${JSON.stringify(nearest)}?`;
}
