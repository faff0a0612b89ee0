/**
 * The longest increasing subsequence. Given the routes' old indexes in their new order, it holds
 * the routes that stayed in order, so only the others are reported as moved.
 */
export function longestIncreasing(numbers: readonly number[]): Set<number> {
  const tails: number[] = [];
  const previous = new Map<number, number | undefined>();
  for (const number of numbers) {
    const length = tails.findLastIndex((tail) => tail < number) + 1;
    previous.set(number, tails[length - 1]);
    tails[length] = number;
  }
  const run = new Set<number>();
  for (let number = tails.at(-1); number !== undefined; number = previous.get(number))
    run.add(number);
  return run;
}
