import { ALL_TOKENS } from "#kernel/codes";
import type { ByteBuffer } from "../../bytes/buffer.ts";
import type { Bytes } from "../../bytes/bytes.ts";
import { kernel, memory, words } from "../../bytes/kernel.ts";
import { Scanner, type Tokens } from "../scan/scanner.ts";

const COPY = kernel.COPY.value;
const STATE = kernel.COMPACTION.value >> 2;
const [COPY_END, TOKENS_END, WANTED] = [STATE + 4, STATE + 5, STATE + 6];

/** Checks a document, and adds it to a buffer less its whitespace. */
export class Compactor {
  readonly #scanner = new Scanner(ALL_TOKENS);
  readonly #json: ByteBuffer;
  readonly #wanted: readonly number[];
  #state = new Int32Array(COPY_END - STATE);
  #windows: Tokens[] = [];
  /** How many bytes have been added. */
  size = 0;

  /**
   * `wanted` says whose tokens are listed at each depth: the `nameBits` of some members, or all
   * bits for every member and item. Its last item holds for all depths below.
   */
  constructor(json: ByteBuffer, wanted: readonly number[]) {
    this.#json = json;
    this.#wanted = wanted;
  }

  /**
   * Takes a slice, or without one ends the document. The tokens have offsets in the compact JSON,
   * and are copies, so that whoever reads them may use the kernel.
   */
  take(slice?: Bytes): Tokens[] {
    if (slice) this.#scanner.push(slice, this.#compact);
    else this.#scanner.end(this.#compact);
    return this.#windows.splice(0);
  }

  readonly #compact = (from: number, to: number): void => {
    words.set(this.#state, STATE);
    words.set(this.#wanted, WANTED);
    kernel.compactTokens(from << 2, to << 2, this.#wanted.length - 1);
    this.#state = words.slice(STATE, COPY_END);
    const listed = words.slice(from, (words[TOKENS_END] as number) >> 2);
    this.#windows.push({ words: listed, shift: this.size - COPY });
    this.#json.add(memory.subarray(COPY, words[COPY_END]));
    this.size += (words[COPY_END] as number) - COPY;
  };
}
