// Tries what a signature could be over, the simplest first, until a format fits or time is up.
import type { Bytes } from "../../bytes/bytes.ts";
import type { FormatSpec } from "../../format/steps/table.ts";
import type { Candidate } from "./candidate.ts";
import { type Evidence, verifiesAll } from "./confirm.ts";
import type { Content } from "./contents.ts";
import type { Matcher } from "./matchers.ts";
import { type Hit, proposalOf } from "./proposal.ts";

const MAX_HITS = 40;

export interface Found {
  format: FormatSpec;
  hit: Hit;
  /** Other contents that verify every sample as well. */
  alternatives: Content[];
}

export interface Limits {
  deadline: number;
  maxCost: number;
}

export interface Progress {
  tried: number;
  /** A format that fits the sample that was searched, but not all. */
  partial: FormatSpec | undefined;
}

async function confirmed(hit: Hit, evidence: Evidence): Promise<FormatSpec | undefined> {
  for (const allowWeak of [false, true]) {
    const format = proposalOf(hit, allowWeak);
    if (await verifiesAll(format, evidence)) return format;
  }
  return undefined;
}

/** Of the contents that fit the sample that was searched, the simplest that fits them all. */
async function simplestConfirmed(
  hits: readonly Hit[],
  evidence: Evidence,
): Promise<Found | undefined> {
  let found: Found | undefined;
  for (const hit of hits.slice(0, MAX_HITS)) {
    const format = await confirmed(hit, evidence);
    if (format && found) found.alternatives.push(hit.content);
    else if (format) found = { format, hit, alternatives: [] };
  }
  return found;
}

let scratch = new Uint8Array(4096);

/** The pieces in one buffer, which the next call overwrites. */
function joined(pieces: readonly Bytes[]): Bytes {
  let size = 0;
  for (const piece of pieces) size += piece.length;
  if (size > scratch.length) scratch = new Uint8Array(2 * size);
  size = 0;
  for (const piece of pieces) {
    if (piece.length > 0) scratch.set(piece, size);
    size += piece.length;
  }
  return scratch.subarray(0, size);
}

/** Tries the texts of one cost that one matcher could be over. */
async function searchAt(
  [candidate, matcher]: readonly [Candidate, Matcher],
  cost: number,
  evidence: Evidence,
  { deadline }: Limits,
  progress: Progress,
): Promise<Found | undefined> {
  const { layer, place } = candidate;
  const [first, last] = matcher.aroundBytes;
  for (let contentCost = 0; contentCost <= cost; contentCost++) {
    const groups = candidate.contents(contentCost, deadline);
    for (const arrangement of groups.length > 0 ? candidate.arrangements(cost - contentCost) : []) {
      const [before, after] = arrangement.bytes;
      for (const { contents, bytes } of groups) {
        if (Date.now() > deadline) return undefined;
        progress.tried++;
        const result = matcher.matches(joined([first, before, bytes, after, last]));
        if (result === false || !(await result)) continue;
        const hits = contents.map((content) => ({ layer, place, matcher, content, arrangement }));
        const found = await simplestConfirmed(hits, evidence);
        if (found) return found;
        progress.partial ??= proposalOf(hits[0] as Hit, false);
      }
    }
  }
  return undefined;
}

export async function search(
  candidates: readonly Candidate[],
  evidence: Evidence,
  limits: Limits,
  progress: Progress,
): Promise<Found | undefined> {
  const pairs = candidates.flatMap((candidate) =>
    candidate.matchers.map((each) => [candidate, each] as const),
  );
  for (let cost = 0; cost <= limits.maxCost && Date.now() <= limits.deadline; cost++) {
    for (const pair of pairs) {
      const left = cost - pair[0].cost - pair[1].cost;
      const found = await searchAt(pair, left, evidence, limits, progress);
      if (found) return found;
    }
  }
  return undefined;
}
