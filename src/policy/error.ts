import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import { findOddCharacter } from "../schema/characters.ts";
import { MAX_PROBLEMS, type Problem, pathText } from "../schema/diagnostics.ts";

/** A problem with its place in the policy's text. Lines and columns count from 1. */
export interface LocatedProblem {
  /** `routes[2].format` */
  place: string;
  message: string;
  offset: number;
  length: number;
  line: number;
  column: number;
  /** On the last of a list that was cut short: how many were left out. */
  unlisted?: number;
  /** Its path and kind, for code to read. It is not enumerable, so `--json` does not print it. */
  readonly reported?: Problem;
}

export const withReported = <T extends LocatedProblem>(located: T, reported?: Problem): T =>
  Object.defineProperty(located, "reported", { value: reported });

/** The parser knows where its problems are, and sets `offset`. Others are found by their paths. */
export type TextProblem = Problem & { offset?: number; length?: number };

/** The line and column of an offset. Both count from 1. */
export function lineAndColumn(text: string, offset: number): [line: number, column: number] {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  return [lines.length, (lines.at(-1)?.length ?? 0) + 1];
}

/** Adds the odd character in the string that a problem is about, since the author cannot see it. */
function messageAt({ message, inName }: Problem, written: unknown): string {
  if (typeof written !== "string") return message;
  // A template's prose may have any punctuation. Only the part that the message quotes counts.
  const odd = findOddCharacter(written.includes("${") ? message : written);
  if (!odd || message.includes(odd.name)) return message;
  return `${message} This ${inName ? "name" : "value"} holds ${odd.name}.`;
}

/** Finds the first `MAX_PROBLEMS` problems in the text, and returns them in the text's order. */
export function locate(text: string, problems: readonly TextProblem[]): LocatedProblem[] {
  let tree: Node | undefined;
  const nodeAt = ({ path, inName }: Problem): Node | undefined => {
    tree ??= parseTree(text, [], { allowTrailingComma: true });
    // A missing member is shown at the nearest thing that is there.
    for (let depth = path.length; tree && depth >= 0; depth--) {
      const node = findNodeAtLocation(tree, path.slice(0, depth));
      if (node) return inName && depth === path.length ? node.parent?.children?.[0] : node;
    }
    return undefined;
  };
  const located = problems
    .slice(0, MAX_PROBLEMS)
    .map((problem): LocatedProblem => {
      const node = problem.offset === undefined ? nodeAt(problem) : undefined;
      const { offset = 0, length = 1 } = node ?? problem;
      const [line, column] = lineAndColumn(text, offset);
      const [place, message] = [pathText(problem.path), messageAt(problem, node?.value)];
      return withReported({ place, message, offset, length, line, column }, problem);
    })
    .sort((a, b) => a.offset - b.offset);
  const last = located[MAX_PROBLEMS - 1];
  if (last && problems.length > MAX_PROBLEMS) last.unlisted = problems.length - MAX_PROBLEMS;
  return located;
}

/** `policy.jsonc:7:41 routes[2].format: no format "rsa-jsno". Did you mean "rsa-json"?` */
export const problemLine = (
  file: string,
  { line, column, place, message }: LocatedProblem,
): string => `${file}:${line}:${column} ${place ? `${place}: ` : ""}${message}`;

export class PolicyError extends Error {
  override readonly name = "PolicyError";
  readonly problems: readonly LocatedProblem[];

  constructor(text: string, problems: readonly TextProblem[]) {
    const located = locate(text, problems);
    super(located.map((problem) => problemLine("policy", problem)).join("\n"));
    this.problems = located;
  }
}

/** For a `catch`: the problems of a `PolicyError`. Any other error is thrown again. */
export function problemsOf(error: unknown): readonly LocatedProblem[] {
  if (error instanceof PolicyError) return error.problems;
  throw error;
}
