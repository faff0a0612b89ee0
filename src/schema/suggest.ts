/** Edits between two spellings, where swapping neighbours is one. */
function distance(from: string, to: string): number {
  let [older, old]: [number[], number[]] = [
    [],
    Array.from({ length: to.length + 1 }, (_, index) => index),
  ];
  for (let i = 1; i <= from.length; i++) {
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const swapped = from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      const edits = [old[j], row[j - 1], old[j - 1], swapped ? older[j - 2] : undefined];
      row[j] =
        from[i - 1] === to[j - 1]
          ? (old[j - 1] ?? 0)
          : 1 + Math.min(...edits.map((count) => count ?? i + j));
    }
    [older, old] = [old, row];
  }
  return old[to.length] ?? 0;
}

/** Names the valid spelling that is nearest to a wrong one. */
export function suggestion(wrong: string, valid: Iterable<string>): string {
  const typed = wrong.slice(0, 40).toLowerCase();
  let [nearest, least] = ["", Number.POSITIVE_INFINITY];
  for (const name of valid) {
    const edits = distance(typed, name.toLowerCase());
    if (edits < least) [nearest, least] = [name, edits];
  }
  return nearest && `Did you mean ${JSON.stringify(nearest)}?`;
}
