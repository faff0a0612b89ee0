import { NO_TOKENS } from "#kernel/codes";
import type { Transformer } from "../../bytes/transformer.ts";
import { isSpace } from "./items.ts";
import { Scanner } from "./scanner.ts";

export { MAX_DEPTH } from "#kernel/codes";

/**
 * Passes one JSON document on as it is, less the whitespace around it.
 * Throws `invalid_json`, `invalid_text` or `too_deep`; a push that throws emits nothing.
 */
export function checkJson(): Transformer {
  const scanner = new Scanner(NO_TOKENS);
  return {
    push(chunk, out) {
      let start = 0;
      let end = scanner.complete ? 0 : chunk.length;
      if (scanner.blank) while (start < end && isSpace(chunk[start])) start++;
      scanner.push(chunk, undefined);
      if (scanner.complete) while (end > start && isSpace(chunk[end - 1])) end--;
      if (end > start) out.push(end - start === chunk.length ? chunk : chunk.subarray(start, end));
    },
    end: () => scanner.end(),
  };
}
