import { type Bytes, NO_BYTES, utf8 } from "./bytes.ts";

/** Up to here a loop copies faster than `set`, which needs a new view of its source. */
const MAX_LOOP_BYTES = 128;
/** A loop copies this many bytes at once, and so may pass the end of both buffers. */
const WORD = 8;
/** A buffer that has grown past this gives its memory up as soon as it can. */
const MAX_KEPT_BYTES = 256 * 1024;

const NO_VIEW = new DataView(NO_BYTES.buffer);

/** Bytes that are added at the end and taken from the start, made for very many small pieces. */
export class ByteBuffer {
  /** The first `length` of these count. Adding to them may replace the array. */
  bytes: Bytes = NO_BYTES;
  view: DataView = NO_VIEW;
  length = 0;

  add(bytes: Bytes): this {
    this.#makeRoom(bytes.length);
    if (bytes.length > WORD) this.bytes.set(bytes, this.length);
    else
      for (let at = 0; at < bytes.length; at++) this.bytes[this.length + at] = bytes[at] as number;
    this.length += bytes.length;
    return this;
  }

  addRange(source: ByteBuffer, start: number, end: number): void {
    const size = end - start;
    if (size === 0) return;
    if (size > MAX_LOOP_BYTES) {
      this.add(source.bytes.subarray(start, end));
      return;
    }
    this.#makeRoom(size);
    const [from, to, at] = [source.view, this.view, this.length];
    for (let done = 0; done < size; done += WORD)
      to.setBigInt64(at + done, from.getBigInt64(start + done, true), true);
    this.length = at + size;
  }

  addByte(byte: number): void {
    this.#makeRoom(1);
    this.bytes[this.length++] = byte;
  }

  addText(text: string): this {
    this.#makeRoom(text.length);
    const { bytes, length } = this;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code >= 0x80) return this.add(utf8(text));
      bytes[length + at] = code;
    }
    this.length += text.length;
    return this;
  }

  /** Whether its bytes are those of a range in another buffer. */
  equalsRange(other: ByteBuffer, start: number, end: number): boolean {
    const { length, view } = this;
    if (length !== end - start) return false;
    for (let at = 0; at < length; at += 4) {
      const difference = view.getInt32(at, true) ^ other.view.getInt32(start + at, true);
      // The shift drops the bytes past the end.
      if (difference << (8 * Math.max(0, at + 4 - length)) !== 0) return false;
    }
    return true;
  }

  /** Removes the first bytes. */
  drop(count: number): void {
    if (count === 0) return;
    const left = this.bytes.subarray(count, this.length);
    if (this.bytes.length > MAX_KEPT_BYTES) this.bytes = NO_BYTES;
    this.length = 0;
    this.add(left);
  }

  /** Removes all the bytes, and returns them. */
  take(): Bytes {
    const { bytes, length } = this;
    this.drop(length);
    return this.bytes === bytes ? bytes.slice(0, length) : bytes.subarray(0, length);
  }

  #makeRoom(size: number): void {
    if (this.length + size + WORD <= this.bytes.length) return;
    const old = this.bytes.subarray(0, this.length);
    this.bytes = new Uint8Array(Math.ceil(1.125 * size + 1.25 * this.length) + 64);
    this.view = new DataView(this.bytes.buffer);
    this.bytes.set(old);
  }
}
