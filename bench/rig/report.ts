import type { Bundle } from "./bundle.ts";

interface Settings {
  waxseal: Bundle;
  rounds: number;
  /** Limits the throughput tables to the rows whose task and body match. */
  only: RegExp;
}

/** One section of the report. `needs` names what is missing on this machine, if anything is. */
export interface Part {
  needs?: string;
  /** Its own section, or several sections by name. */
  measure(settings: Settings): Promise<string | Record<string, string>>;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (
    ((sorted[sorted.length >> 1] as number) + (sorted[(sorted.length - 1) >> 1] as number)) / 2
  );
}

/** Takes each measurement once a round, so that a slow spell of the machine falls on all of them. */
export async function interleaved(
  rounds: number,
  measurements: (() => Promise<number>)[],
): Promise<number[]> {
  const samples = measurements.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, measure] of measurements.entries()) samples[index]?.push(await measure());
  }
  return samples.map(median);
}

export const figure = (value: number | undefined): string =>
  value?.toLocaleString("en-US", { maximumSignificantDigits: value < 10 ? 2 : 3 }) ?? "skipped";

export const table = (head: string[], rows: string[][]): string =>
  [head, head.map((_, column) => (column === 0 ? "---" : "--:")), ...rows]
    .map((cells) => `| ${cells.join(" | ")} |`)
    .join("\n");
