import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";

/** The most bytes of one name or number that a streaming step holds while it waits for the rest. */
export const MAX_TOKEN_BYTES = 64 * 1024;

export const tooLong = (what: string, offset: number, limit: number = MAX_TOKEN_BYTES): Fault =>
  new Fault("too_large", `expected at most ${limit} bytes of ${what} at byte ${offset}`);

/** The text of the valid JSON string between two offsets, which include its quotes. */
export function nameAt(bytes: Bytes, start: number, end: number): string {
  // For a short ASCII name, a loop is faster than a call to the decoder.
  if (end - start <= 24) {
    let name = "";
    for (let at = start + 1; ; at++) {
      if (at === end - 1) return name;
      const byte = bytes[at] as number;
      if (byte >= 0x80 || byte === 0x5c) break;
      name += String.fromCharCode(byte);
    }
  }
  return JSON.parse(textOf(bytes.subarray(start, end))) as string;
}
