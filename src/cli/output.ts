import { findingLine, type Lint } from "../workbench/lint.ts";

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";

export type Style = keyof typeof CODES;

const isTerminal = (stream: NodeJS.WriteStream): boolean =>
  stream.isTTY && process.env.TERM !== "dumb";

/** Bodies and stored policies come from elsewhere, and must not be able to steer a terminal. */
const harmless = (text: string): string =>
  text.replace(
    /(?![\t\n]|\r\n)\p{Cc}/gu,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

function write(stream: NodeJS.WriteStream, text: string, style?: Style): void {
  const coloured = style && isTerminal(stream) && !process.env.NO_COLOR;
  stream.write(
    coloured ? `\x1b[${CODES[style]}m${harmless(text)}\x1b[0m\n` : `${harmless(text)}\n`,
  );
}

/** A line of the result. */
export const say = (text: string, style?: Style): void => write(process.stdout, text, style);

/** A line about the work, which stays out of a pipe. */
export const tell = (text: string, style?: Style): void => write(process.stderr, text, style);

export const sayJson = (value: unknown): void =>
  void process.stdout.write(`${JSON.stringify(value, null, 2)}\n`);

export const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? "" : "s"}`;

/** A word as a shell needs it, for the commands that are suggested. */
export const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

export function showFindings(file: string, { errors, warnings }: Lint, print = tell): void {
  for (const finding of errors) print(findingLine(file, finding), "red");
  for (const finding of warnings) print(findingLine(file, finding), "yellow");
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
