import { type Bytes, NO_BYTES } from "../../bytes/bytes.ts";
import { memory } from "../../bytes/kernel.ts";

const USUAL_SIZE = 128 * 1024;
const source = new DataView(memory.buffer);

// All buffers share this page. Each uses it from `resume` to `pause`, and no other runs meanwhile.
let page: Bytes = new Uint8Array(USUAL_SIZE);
let view = new DataView(page.buffer);

function replacePage(size: number, used: number): void {
  const old = page;
  page = new Uint8Array(size);
  page.set(old.subarray(0, used));
  view = new DataView(page.buffer);
}

/** Output whose latest bytes can be taken back until they are committed. */
export class RewindableBuffer {
  // The page's first byte repeats the last one emitted, so that `needsComma` can always look back.
  #at = 1;
  #committed = 1;
  #last = 0;
  #uncommitted: Bytes = NO_BYTES;

  resume(): void {
    this.#at = this.#committed = 1;
    page[0] = this.#last;
    if (this.#uncommitted.length > 0) this.write(this.#uncommitted);
  }

  /** Emits what is committed and puts the rest aside. */
  pause(out: Bytes[]): void {
    if (this.#committed > 1) out.push(page.slice(1, this.#committed));
    this.#last = page[this.#committed - 1] as number;
    this.#uncommitted = this.pending > 0 ? page.slice(this.#committed, this.#at) : NO_BYTES;
    if (page.length > 8 * USUAL_SIZE) replacePage(USUAL_SIZE, 0);
  }

  /** The number of bytes that are not committed. */
  get pending(): number {
    return this.#at - this.#committed;
  }

  commit(): void {
    this.#committed = this.#at;
  }

  /** Goes back to an earlier value of `pending`. */
  rewind(pending: number): void {
    this.#at = this.#committed + pending;
  }

  /**
   * Whether a new member or item needs a comma, as it does unless its container has just opened.
   */
  get needsComma(): boolean {
    return ((page[this.#at - 1] as number) | 0x20) !== 0x7b;
  }

  separate(): void {
    if (this.needsComma) this.byte(0x2c);
  }

  byte(byte: number): void {
    this.#reserve(1);
    page[this.#at++] = byte;
  }

  repeat(byte: number, count: number): void {
    this.#reserve(count);
    for (let left = count; left > 0; left--) page[this.#at++] = byte;
  }

  ascii(text: string): void {
    this.#reserve(text.length);
    for (let index = 0; index < text.length; index++) page[this.#at++] = text.charCodeAt(index);
  }

  write(bytes: Bytes): void {
    this.#reserve(bytes.length);
    page.set(bytes, this.#at);
    this.#at += bytes.length;
  }

  /** Writes the bytes between two addresses of the kernel's memory. */
  copy(start: number, end: number): void {
    const size = end - start;
    if (size > 128) {
      this.write(memory.subarray(start, end));
      return;
    }
    this.#reserve(size + 8);
    const at = this.#at;
    for (let done = 0; done < size; done += 8) {
      view.setInt32(at + done, source.getInt32(start + done, true), true);
      view.setInt32(at + done + 4, source.getInt32(start + done + 4, true), true);
    }
    this.#at = at + size;
  }

  #reserve(size: number): void {
    if (this.#at + size > page.length) replacePage(2 * (this.#at + size), this.#at);
  }
}
