// waxseal never changes a user's configuration or code. It changes a copy in memory, and tells the
// user which lines differ.

/** Lines for the user to put into a file. Line numbers are those of the file before any edit. */
export type Edit = { file: string; lines: string[] } & (
  | { action: "append" }
  /** The lines go after `line`, which reads `after`. Line 0 is the top of the file. */
  | { action: "insert"; line: number; after: string }
  | { action: "replace"; line: number }
);

/** Text to put in at an offset: whole lines at the start of a line, or else a part of one line. */
export interface Change {
  offset: number;
  text: string;
  /** How many characters of that line it replaces. */
  replaces?: number;
}

export const changed = (source: string, { offset, text, replaces = 0 }: Change): string =>
  source.slice(0, offset) + text + source.slice(offset + replaces);

/** A copy of a file that remembers which line of the original each change belongs to. */
export class Draft {
  readonly #file: string;
  readonly #original: string[];
  /** Part n is line n and the lines added after it. Part 0 is what was added at the top. */
  readonly #parts: string[];

  constructor(file: string, text: string) {
    const lines = text.split(/\r\n?|\n/);
    if (lines.at(-1) === "") lines.pop();
    this.#file = file;
    this.#original = ["", ...lines.map((line) => `${line}\n`)];
    this.#parts = [...this.#original];
  }

  /** The text so far. Every line ends in `\n`, whatever the file has. */
  get text(): string {
    return this.#parts.join("");
  }

  apply(change: Change): void {
    let { offset } = change;
    for (const [index, part] of this.#parts.entries()) {
      // Between two parts, whole lines follow the first, and anything else changes the second.
      if (offset < part.length || (offset === part.length && change.text.endsWith("\n"))) {
        this.#parts[index] = changed(part, { ...change, offset });
        return;
      }
      offset -= part.length;
    }
  }

  /** From the bottom up, so that making one edit does not move the lines of the next. */
  edits(): Edit[] {
    const file = this.#file;
    const linesOf = (text: string): string[] => text.slice(0, -1).split("\n");
    return this.#parts
      .flatMap((part, line): Edit[] => {
        const original = this.#original[line] ?? "";
        if (part === original) return [];
        if (!part.startsWith(original))
          return [{ file, action: "replace", line, lines: linesOf(part) }];
        const lines = linesOf(part.slice(original.length));
        if (line === this.#parts.length - 1) return [{ file, action: "append", lines }];
        return [{ file, action: "insert", line, after: original.trim(), lines }];
      })
      .reverse();
  }
}

function instruction(edit: Edit): string {
  if (edit.action === "append") return `At the end of ${edit.file}, add:`;
  if (edit.action === "replace") return `Replace line ${edit.line} of ${edit.file} with:`;
  if (edit.line === 0) return `At the top of ${edit.file}, add:`;
  return `After line ${edit.line} of ${edit.file} (${edit.after}), add:`;
}

/** The edits as instructions, each above its lines, which are indented by four spaces. */
export function describeEdits(edits: readonly Edit[]): string {
  const block = (lines: string[]): string =>
    lines
      .map((line) => line && `    ${line}`)
      .join("\n")
      .replace(/^\n+/, "");
  return edits.map((edit) => `${instruction(edit)}\n\n${block(edit.lines)}`).join("\n\n");
}
