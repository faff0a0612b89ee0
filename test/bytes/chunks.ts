import fc from "fast-check";
import { concat, textOf, utf8 } from "../../src/bytes/bytes.ts";
import { isFault } from "../../src/fault.ts";

/** Runs a property with a fixed seed, so that a failure repeats. */
export const holds = (property, numRuns = 400) => fc.assert(property, { seed: 8259, numRuns });

/** Chunk sizes, used in a cycle. */
export const cuts = fc
  .tuple(fc.array(fc.nat(9), { maxLength: 5 }), fc.constantFrom(1, 2, 7, 100, 1e6))
  .map(([some, last]) => [...some, last]);

function run(transformer, input, sizes = [Infinity]) {
  const bytes = typeof input === "string" ? utf8(input) : input;
  const out = [];
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = sizes[turn % sizes.length];
    transformer.push(bytes.slice(at, at + size), out);
    at += size;
  }
  transformer.end(out);
  return concat(out);
}

/** The output as text, or the fault as "code: detail". */
export function outcome(transformer, input, sizes?) {
  try {
    return textOf(run(transformer, input, sizes));
  } catch (error) {
    if (!isFault(error)) throw error;
    return `${error.code}: ${error.detail}`;
  }
}
