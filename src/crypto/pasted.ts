/** Takes off the quotes and escapes that a text gains in a .env file or a JSON string. */
export const unescaped = (pasted: string): string =>
  pasted
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2")
    .replace(/\\+([rn]?)/g, (_, lineBreak) => (lineBreak ? "\n" : ""));

/** What `read` gives, or undefined if it throws. */
export function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
