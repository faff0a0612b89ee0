import type { Bytes } from "../bytes/bytes.ts";

/** Compares in a time that does not depend on where the bytes differ. */
export function sameBytes(a: Bytes, b: Bytes): boolean {
  let difference = a.length ^ b.length;
  for (const [index, byte] of a.entries()) difference |= byte ^ (b[index] ?? 0);
  return difference === 0;
}
