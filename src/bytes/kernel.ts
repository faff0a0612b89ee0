import compiled from "#kernel";
import { type Bytes, NO_BYTES } from "./bytes.ts";

/**
 * Reads `length` bytes at `INPUT`, writes at `OUTPUT`, and returns the address where its output
 * ends.
 */
export type Conversion = (length: number) => number;

/** The exports of kernel/index.ts. */
interface Kernel
  extends Record<
      "COMPACTION" | "COPIED" | "COPY" | "INPUT" | "OUTPUT" | "RESULT" | "STACK" | "WINDOW",
      { value: number }
    >,
    Record<
      | "base64"
      | "base64ThenUrl"
      | "base64url"
      | "escapeText"
      | "hex"
      | "rfc3986"
      | "upperHex"
      | "url",
      Conversion
    > {
  memory: WebAssembly.Memory;
  scan(length: number, state: number, depth: number, listing: number): void;
  copyTokens(
    from: number,
    to: number,
    names: number,
    stops: number,
    depth: number,
    comma: number,
  ): void;
  compactTokens(from: number, to: number, lastDepth: number): void;
  nameBit(size: number, first: number, last: number): number;
  nameBits(size: number, first: number, last: number): number;
  wholeCharacters(length: number): number;
  textIsBroken(): number;
}

/** One instance serves every stream, so nothing in its memory outlasts a synchronous call. */
export const kernel = new WebAssembly.Instance(compiled).exports as unknown as Kernel;

// The memory never grows, so these views stay valid.
export const memory: Bytes = new Uint8Array(kernel.memory.buffer);
export const words: Int32Array = new Int32Array(kernel.memory.buffer);

export const INPUT: number = kernel.INPUT.value;
export const OUTPUT: number = kernel.OUTPUT.value;
const WINDOW = kernel.WINDOW.value;

/** Moves one stream through the kernel's input, a window at a time. */
export abstract class Windows<Context> {
  /** The stream's offset of the byte at `INPUT`. */
  offset = 0;
  /** The few bytes that the last window left over. They start the next. */
  protected rest: Bytes = NO_BYTES;

  /** Handles `length` bytes at `INPUT`, and returns how many of them it consumed. */
  protected abstract window(length: number, context: Context): number;

  push(chunk: Bytes, context: Context): void {
    for (let at = 0; at < chunk.length; ) {
      const carried = this.rest.length;
      const size = Math.min(chunk.length - at, WINDOW - carried);
      if (carried > 0) memory.set(this.rest, INPUT);
      memory.set(size === chunk.length ? chunk : chunk.subarray(at, at + size), INPUT + carried);
      at += size;
      const length = carried + size;
      const consumed = this.window(length, context);
      this.rest = consumed === length ? NO_BYTES : memory.slice(INPUT + consumed, INPUT + length);
      this.offset += consumed;
    }
  }
}

/** Runs a conversion and copies its output out of the kernel. */
export function convert(conversion: Conversion, length: number, out: Bytes[]): void {
  if (length > 0) out.push(memory.slice(OUTPUT, conversion(length)));
}
