/** The editor knows only line feeds. */
export const withLineFeeds = (text: string): string => text.replace(/\r\n?/g, "\n");

function mostCommon(ends: readonly string[]): string {
  const count = (wanted: string): number => ends.filter((end) => end === wanted).length;
  return ["\n", "\r\n", "\r"].reduce((best, end) => (count(end) > count(best) ? end : best));
}

/** Restores line endings after an edit: an old line keeps its own, a new one gets the commonest. */
export function withLineEndsOf(old: string, edited: string): string {
  const oldLines = old.split(/\r\n?|\n/);
  const ends = old.match(/\r\n?|\n/g) ?? [];
  const usual = mostCommon(ends);
  const lines = withLineFeeds(edited).split("\n");

  let [head, tail] = [0, 0];
  const shorter = Math.min(oldLines.length, lines.length);
  while (head < shorter && lines[head] === oldLines[head]) head++;
  while (tail < shorter - head && lines.at(-1 - tail) === oldLines.at(-1 - tail)) tail++;
  // Between the first change and the last, old and new lines are paired by their text.
  const between = new Map<string | undefined, (string | undefined)[]>();
  for (let at = oldLines.length - tail - 1; at >= head; at--) {
    const same = between.get(oldLines[at]) ?? [];
    between.set(oldLines[at], same);
    same.push(ends[at]);
  }

  const endOf = (line: string, at: number): string | undefined => {
    if (at < head) return ends[at];
    return at < lines.length - tail
      ? between.get(line)?.pop()
      : ends[at + oldLines.length - lines.length];
  };
  const text = lines
    .map((line, at) => (at === lines.length - 1 ? line : line + (endOf(line, at) ?? usual)))
    .join("");
  // A CR, and then an empty line with an LF, would read as one line end.
  return withLineFeeds(text) === lines.join("\n") ? text : lines.join(usual);
}
