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
    this.problems.push({ path: this.path, message, ...details });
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
