import fc from "fast-check";
import { isFault } from "../../src/fault.ts";

const encoder = new TextEncoder();

/** A text's bytes with up to three of them removed, or replaced by one of `pieces` or by any byte. */
export const damage = (texts, pieces) =>
  fc
    .tuple(
      texts,
      fc.array(
        fc.tuple(fc.nat(), fc.nat(1), fc.oneof(fc.constantFrom("", ...pieces), fc.nat(255))),
        {
          maxLength: 3,
        },
      ),
    )
    .map(([text, edits]) => {
      const bytes = [...encoder.encode(text)];
      for (const [at, removed, added] of edits) {
        const inserted = typeof added === "number" ? [added] : encoder.encode(added);
        bytes.splice(at % (bytes.length + 1), removed, ...inserted);
      }
      return Uint8Array.from(bytes);
    });

/** The cause with which `run` refuses. Undefined if it does not. */
export function faultOf(run) {
  try {
    run();
  } catch (error) {
    if (isFault(error)) return error.code;
    throw error;
  }
}
