// Helpers that both the server and the page run. They import nothing, so each can bundle them.

/** The text with LF for each CRLF and CR, as the editor has it. */
export const withLineFeeds = (text: string): string => text.replace(/\r\n?/g, "\n");

/** How many items two lists share at their start, and how many more at their end. */
export function sharedEnds<T>(a: ArrayLike<T>, b: ArrayLike<T>): [head: number, tail: number] {
  const shorter = Math.min(a.length, b.length);
  let [head, tail] = [0, 0];
  while (head < shorter && a[head] === b[head]) head++;
  while (tail < shorter - head && a[a.length - 1 - tail] === b[b.length - 1 - tail]) tail++;
  return [head, tail];
}

/** Returns a function that runs the jobs given to it one at a time, in order. */
export function queue(): <T>(job: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (job) => {
    const result = last.then(job);
    last = result.catch(() => {});
    return result;
  };
}

export interface Span {
  offset: number;
  length: number;
}

/** Something in a policy's text. `name` is the part by which it is known when the rest changes. */
export interface Place extends Span {
  name?: Span;
}
