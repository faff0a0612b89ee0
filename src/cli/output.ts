// Prints to the terminal, in colour where it can, and with control characters escaped.

import { problemLine } from "../policy/error.ts";
import { describeEdits } from "../workbench/edits/draft.ts";
import type { Lint } from "../workbench/lint/lint.ts";
import type { Shown } from "../workbench/messages.ts";
import { type DeployWarning, type Review, warningLine } from "../workbench/project/warnings.ts";
import { counted, withEscapes } from "../workbench/words.ts";

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";

export type Style = keyof typeof CODES;

const isTerminal = (stream: NodeJS.WriteStream): boolean =>
  stream.isTTY && process.env.TERM !== "dumb";

/** Bodies and stored policies come from elsewhere, and could hold terminal escape sequences. */
const escapeControls = (text: string): string => withEscapes(text, /(?![\t\n]|\r\n)\p{Cc}/gu);

function write(stream: NodeJS.WriteStream, text: string, style?: Style): void {
  const coloured = style && isTerminal(stream) && !process.env.NO_COLOR;
  const safe = escapeControls(text);
  stream.write(coloured ? `\x1b[${CODES[style]}m${safe}\x1b[0m\n` : `${safe}\n`);
}

/** Prints a line of the result, to standard output. */
export const say = (text: string, style?: Style): void => write(process.stdout, text, style);

/** Prints a remark to standard error, so that it stays out of a pipe. */
export const tell = (text: string, style?: Style): void => write(process.stderr, text, style);

export const sayJson = (value: unknown): void =>
  void process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);

export function showFindings(file: string, { errors, warnings }: Lint, print = tell): void {
  for (const finding of errors) print(problemLine(file, finding), "red");
  for (const finding of warnings)
    print(problemLine(file, { ...finding, place: `warning: ${finding.place}` }), "yellow");
}

export function showWarnings(file: string, warnings: readonly DeployWarning[], print = tell): void {
  for (const warning of warnings) print(warningLine(file, warning), "yellow");
}

export function showReview(file: string, { warnings, edits }: Review, print = tell): void {
  showWarnings(file, warnings, print);
  if (edits.length > 0) print(`\n${describeEdits(edits)}\n`);
}

/** Shows a spinner while the work lasts, on a terminal. */
export async function spinning<T>(words: string, work: Promise<T>): Promise<T> {
  if (!isTerminal(process.stderr)) return work;
  let frame = 0;
  const timer = setInterval(
    () => process.stderr.write(`\r${SPINNER[frame++ % SPINNER.length]} ${words}`),
    80,
  );
  try {
    return await work;
  } finally {
    clearInterval(timer);
    process.stderr.write("\r\x1b[K");
  }
}

const MAX_CHARACTERS = 4000;

/**
 * Prints bytes under a label. With `exact`, text is quoted if a line break or space would not show.
 */
export function showBytes(
  label: string,
  { encoding, text, size }: Shown,
  { exact = false, print = say } = {},
): void {
  const quotes = exact && /\p{Cc}|^\s|\s$/u.test(text);
  const start = text.slice(0, MAX_CHARACTERS).toWellFormed();
  const remarks = [
    counted(size, "byte"),
    ...(encoding === "base64" ? ["shown in Base64"] : quotes ? ["shown as a JSON string"] : []),
    ...(text.length > MAX_CHARACTERS ? ["cut short here; --json has all"] : []),
  ];
  print(`  ${label} (${remarks.join(", ")})${size > 0 ? ":" : ""}`, "dim");
  if (size > 0)
    print((quotes ? JSON.stringify(start) : start.replace(/\r?\n$/, "")).replace(/^/gm, "    "));
}
