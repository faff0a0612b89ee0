import { type Bytes, concat } from "../../bytes/bytes.ts";
import { INPUT, memory } from "../../bytes/kernel.ts";
import type { Scanner } from "./scanner.ts";
import { MAX_TOKEN_BYTES, tooLong } from "./tokens.ts";

/** Collects a token that spans the kernel's windows. One that is over the limit always does. */
export class TokenPieces {
  readonly #scanner: Scanner;
  #pieces: Bytes[] = [];
  #size = 0;
  /** The token's offset in its stream. */
  #offset = 0;

  constructor(scanner: Scanner) {
    this.#scanner = scanner;
  }

  /** Adds the bytes between two addresses. Returns whether the token is still within the limit. */
  add(start: number, end: number): boolean {
    if (this.#size === 0) this.#offset = this.#scanner.offset + start - INPUT;
    this.#size += end - start;
    this.#pieces.push(memory.slice(start, end));
    return this.#size <= MAX_TOKEN_BYTES;
  }

  /** The pieces so far, joined. The next piece begins another token. */
  take(): Bytes {
    const whole = concat(this.#pieces);
    this.#pieces = [];
    this.#size = 0;
    return whole;
  }

  tooLong(what: string): Error {
    return tooLong(what, this.#offset);
  }
}
