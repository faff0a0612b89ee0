import { type Bytes, NO_BYTES, utf8 } from "./bytes.ts";

/** Up to here a loop copies faster than `set`, which needs a new view of its source. */
const MAX_LOOP_BYTES = 24;
/** A buffer that has grown past this gives its memory up as soon as it can. */
const MAX_KEPT_BYTES = 256 * 1024;

/** Bytes that are added at the end and taken from the start. */
export class ByteBuffer {
  /** The first `length` of these count. Adding to them may replace the array. */
  bytes: Bytes = NO_BYTES;
  length = 0;

  add(source: Bytes, start = 0, end: number = source.length): void {
    const bytes = this.#withRoom(end - start);
    if (end - start > MAX_LOOP_BYTES) bytes.set(source.subarray(start, end), this.length);
    else
      for (let from = start, to = this.length; from < end; ) bytes[to++] = source[from++] as number;
    this.length += end - start;
  }

  addText(text: string): void {
    const bytes = this.#withRoom(text.length);
    let ascii = 0;
    for (; ascii < text.length && text.charCodeAt(ascii) < 0x80; ascii++)
      bytes[this.length + ascii] = text.charCodeAt(ascii);
    this.length += ascii;
    if (ascii < text.length) this.add(utf8(text.slice(ascii)));
  }

  /** Removes the first bytes. */
  drop(count: number): void {
    if (count === 0) return;
    if (this.bytes.length > MAX_KEPT_BYTES) this.bytes = this.bytes.slice(count, this.length);
    else this.bytes.copyWithin(0, count, this.length);
    this.length -= count;
  }

  /** Removes all the bytes, and returns them. */
  take(): Bytes {
    const { bytes, length } = this;
    this.drop(length);
    return this.bytes === bytes ? bytes.slice(0, length) : bytes.subarray(0, length);
  }

  #withRoom(size: number): Bytes {
    const old = this.bytes;
    if (this.length + size <= old.length) return old;
    this.bytes = new Uint8Array(Math.ceil(1.25 * size + 1.5 * this.length) + 256);
    this.bytes.set(old.subarray(0, this.length));
    return this.bytes;
  }
}
