import { MAX_DEPTH } from "./codes";

/** The most input that one call takes. */
export const WINDOW: i32 = 65536;

// Vector loads and stores run past both ends of the data. The margin before the input stays zero.
const MARGIN: i32 = 128;

/** The closing bracket of each open container, from index 1. */
export const STACK: usize = memory.data(MAX_DEPTH + 1, 16);
export const INPUT: usize = memory.data(WINDOW + 2 * MARGIN, 64) + MARGIN;
/** Sized for the worst case: one token of 8 bytes for each byte of input. */
export const OUTPUT: usize = memory.data(8 * WINDOW + MARGIN, 64);

export function byteAt(at: usize): u32 {
  return load<u8>(at);
}
