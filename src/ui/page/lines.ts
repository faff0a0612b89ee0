import { type StructuredPatchHunk, structuredPatch } from "diff";
import { withLineFeeds } from "../common.ts";
import { counted } from "./parts/notice.tsx";

/**
 * Comparing takes time in proportion to the square of this. Past it, the texts count as wholly
 * different.
 */
const MAX_EDITS = 2000;
const MAX_LINES = 2000;
const KINDS = { " ": "same", "+": "added", "-": "removed" } as const;

interface DiffLine {
  kind: "same" | "added" | "removed" | "gap";
  text: string;
}

const hunksOf = (
  before: string,
  after: string,
  context: number,
): StructuredPatchHunk[] | undefined =>
  structuredPatch("", "", before, after, "", "", { context, maxEditLength: MAX_EDITS })?.hunks;

/** The lines that differ, with a few around them. */
export function difference(before: string, after: string): DiffLine[] {
  const whole = (text: string): string => withLineFeeds(text).replace(/[^\n]$/, "$&\n");
  const hunks = hunksOf(whole(before), whole(after), 2);
  if (!hunks) return [{ kind: "gap", text: "Too many lines differ to show them." }];
  const all = hunks.flatMap(({ newStart, lines }): DiffLine[] => [
    ...(newStart > 1 ? [{ kind: "gap", text: `From line ${newStart}` } as const] : []),
    ...lines.map((line) => ({ kind: KINDS[line[0] as keyof typeof KINDS], text: line.slice(1) })),
  ]);
  if (all.length <= MAX_LINES) return all;
  return [
    ...all.slice(0, MAX_LINES),
    { kind: "gap", text: `And ${counted(all.length - MAX_LINES, "more line")}` },
  ];
}

/** A three-way merge. Undefined where the two edits touch the same or adjacent lines. */
export function merge(base: string, theirs: string, mine: string): string | undefined {
  // With one more line end, a last line is like any other.
  const [a, b] = [theirs, mine].map((text) => hunksOf(`${base}\n`, `${text}\n`, 0));
  if (!a?.length || !b?.length) return undefined;
  const merged = base.split("\n");
  let limit = Number.POSITIVE_INFINITY;
  for (const { oldStart, oldLines, lines } of [...a, ...b].sort(
    (x, y) => y.oldStart - x.oldStart,
  )) {
    if (oldStart + oldLines >= limit) return undefined;
    merged.splice(
      oldStart - 1,
      oldLines,
      ...lines.filter((line) => line[0] === "+").map((line) => line.slice(1)),
    );
    limit = oldStart;
  }
  return merged.join("\n");
}
