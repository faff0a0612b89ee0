// Finds the format of a partner's signed messages from samples and a key.
//
// The built-in formats are tried first (confirm.ts). Failing those, the body is decoded
// (sample.ts), and each field that looks like a signature (places.ts) is tested (matchers.ts)
// against the texts that could have been signed: a form of the body (contents.ts) with other values
// around it (arrangements.ts). Every choice has a cost, which is higher the rarer it is in real
// protocols, and the search goes by rising total cost (search.ts). A hit is written as a format,
// and counts only if that verifies every sample (confirm.ts).

import type { ClientKey } from "../client/options.ts";
import { distinctBy } from "../collections.ts";
import type { FormatSpec } from "../format/steps/table.ts";
import { knownFormat } from "./infer/confirm.ts";
import { readingsOf } from "./infer/matchers.ts";
import { notesOn, notesOnFailure, openChoices } from "./infer/notes.ts";
import type { Sample } from "./infer/sample.ts";
import { type Candidate, candidatesIn, runSearch } from "./infer/search.ts";
import { UserError } from "./user-error.ts";

export interface Inference {
  /** The simplest format that verifies every sample, or null. */
  format: FormatSpec | null;
  /** The `vars` that a built-in format needs, as the samples have them. */
  vars?: Record<string, string>;
  /** Where the samples leave a choice open. */
  choices: string[];
  /** What else is worth knowing; without a format, what the search learned. */
  notes: string[];
}

const MAX_SAMPLES = 100;
const MAX_SAMPLE_BYTES = 8 * 1024 * 1024;

/** How long to search, and the cost of the most unusual layout to try. */
const FULL = { ms: 7000, maxCost: 20 };
/** Only the commonest layouts, for a hint that must not keep the user waiting. */
export const QUICK = { ms: 1500, maxCost: 3 };

/** Finds the format of a partner's signed messages, given their public key or shared secret. */
export async function infer(
  samples: readonly Sample[],
  key: ClientKey,
  { ms, maxCost } = FULL,
): Promise<Inference> {
  const deadline = Date.now() + ms;
  if (samples.length === 0 || samples.length > MAX_SAMPLES) {
    throw new UserError(`Give between 1 and ${MAX_SAMPLES} samples.`);
  }
  if (samples.some(({ body }) => body.length > MAX_SAMPLE_BYTES)) {
    throw new UserError("A sample may have 8 MiB at most. A small one is searched faster.");
  }
  const keys = await readingsOf(key);
  if (keys.length === 0)
    throw new UserError("The key is neither a public key nor a shared secret.");

  const known = await knownFormat({ samples, key });
  if (known) {
    const { format, vars } = known;
    if (Object.keys(vars).length === 0) return { format, choices: [], notes: [] };
    const note = `Give the route "vars": ${JSON.stringify(vars)}.`;
    return { format, vars, choices: [], notes: [note] };
  }

  const bySize = samples.toSorted((a, b) => a.body.length - b.body.length);
  const all: Candidate[] = [];
  for (const sample of bySize) all.push(...(await candidatesIn(sample, keys)));
  const candidates = onePerSpelling(all);
  const search = { samples, key, candidates, deadline, maxCost, tried: 0, fitsOneSample: false };
  const found = await runSearch(search);
  if (found)
    return { format: found.format, choices: openChoices(found, all), notes: notesOn(found.hit) };
  const notes = await notesOnFailure(search, bySize[0] as Sample, keys);
  return { format: null, choices: [], notes };
}

/**
 * Samples can spell one signature field differently: one's Base64 may happen to need no
 * URL-encoding. So each spelling is searched, but only in the first sample that has it.
 */
function onePerSpelling(all: readonly Candidate[]): Candidate[] {
  const spellingOf = ({ layer, place: { header, field, prefix, encoding } }: Candidate): string =>
    JSON.stringify([layer.steps, header?.name, field.name, prefix, encoding]);
  return distinctBy(all.toReversed(), spellingOf).reverse();
}
