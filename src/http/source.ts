import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault, messageOf } from "../fault.ts";
import type { Source } from "./body.ts";
import { withIdleTimeout } from "./timeout.ts";

const READ_BYTES = 256 * 1024;
const MAX_SPARE_BUFFERS = 8;

/** Buffers that no read is using. What a read brings is copied out of them, so nothing else ever sees them. */
const spare: ArrayBuffer[] = [];

/** Gives chunks of any size in pieces of the size asked for, and remembers a fault. */
export abstract class ChunkSource implements Source {
  #left: Bytes | undefined;
  #fault: Fault | undefined;

  protected abstract next(least: number): Promise<Bytes | undefined>;
  abstract cancel(): void;

  async read(most: number, least = 1): Promise<Bytes | undefined> {
    if (this.#fault) throw this.#fault;
    try {
      const chunk = this.#left ?? (await this.next(least));
      this.#left = chunk && chunk.length > most ? chunk.subarray(most) : undefined;
      return this.#left ? chunk?.subarray(0, most) : chunk;
    } catch (error) {
      this.#fault = isFault(error)
        ? error
        : new Fault("origin_unreachable", `the body was cut off or damaged: ${messageOf(error)}`);
      this.cancel();
      throw this.#fault;
    }
  }
}

export interface StreamOptions {
  timeoutMs: number;
  /** How many bytes the stream has, where that is known. */
  length?: number | undefined;
  /** HTTP itself ends the stream at `length`, so no read has to find that out. */
  framed?: boolean;
  /** Ends the request that the stream answers. */
  abort?: (() => void) | undefined;
  /** Called when the stream has been read to its end, so that there is nothing left to abort. */
  ended?: () => void;
}

type Read = (least: number, moved: () => void) => Promise<Bytes | undefined>;

/** A body that arrives as a stream. Default reads are 4 KiB in workerd, so it brings its own buffer where it can. */
export class StreamSource extends ChunkSource {
  readonly length: number | undefined;
  readonly #stream: ReadableStream<Bytes>;
  readonly #options: StreamOptions;
  #reader: ReadableStreamBYOBReader | ReadableStreamDefaultReader<Bytes> | undefined;
  #read: Read | undefined;
  #received = 0;
  #over = false;

  constructor(stream: ReadableStream<Bytes>, options: StreamOptions) {
    super();
    this.#stream = stream;
    this.#options = options;
    this.length = options.length;
  }

  get untouched(): ReadableStream<Bytes> | undefined {
    return this.#reader ? undefined : this.#stream;
  }

  #open(): Read {
    try {
      const reader = this.#stream.getReader({ mode: "byob" });
      this.#reader = reader;
      return (least, moved) => this.#fill(reader, least, moved);
    } catch {
      const reader = this.#stream.getReader();
      this.#reader = reader;
      return () => this.#take(reader);
    }
  }

  #count(bytes: number, done: boolean): void {
    this.#received += bytes;
    this.#over ||= done || (this.#options.framed === true && this.#received === this.length);
    if (this.#over) this.#options.ended?.();
  }

  async #take(reader: ReadableStreamDefaultReader<Bytes>): Promise<Bytes | undefined> {
    const { done, value } = await reader.read();
    if (!done && !(value instanceof Uint8Array)) throw new TypeError("a chunk is not bytes");
    this.#count(value?.length ?? 0, done);
    return value;
  }

  // Not `readAtLeast`, which hides the parts that arrive: each of them starts the wait anew.
  async #fill(
    reader: ReadableStreamBYOBReader,
    least: number,
    moved: () => void,
  ): Promise<Bytes | undefined> {
    // workerd allocates as much again as it is offered, so a short body is offered no more than it needs.
    const left = (this.length ?? -1) - this.#received;
    const size = left >= 0 ? Math.min(left || 1, READ_BYTES) : READ_BYTES;
    // A buffer that is going to be full becomes the chunk, which saves a copy.
    const isOwn = left >= 0 && least >= size;
    let buffer = isOwn ? new ArrayBuffer(size) : (spare.pop() ?? new ArrayBuffer(READ_BYTES));
    let filled = 0;
    while (!this.#over && filled < (isOwn ? size : 1)) {
      const { done, value } = await reader.read(new Uint8Array(buffer, filled, size - filled));
      // A read takes the buffer away. A cancelled one does not give it back, nor does the last in older runtimes.
      if (!value && filled > 0) throw new Error("it ended before its length");
      if (!value) return void this.#count(0, true);
      buffer = value.buffer;
      filled += value.length;
      this.#count(value.length, done);
      moved();
    }
    const bytes = new Uint8Array(buffer, 0, filled);
    if (!isOwn && spare.length < MAX_SPARE_BUFFERS) spare.push(buffer);
    return filled === 0 ? undefined : isOwn ? bytes : bytes.slice();
  }

  protected async next(least: number): Promise<Bytes | undefined> {
    if (this.#over) return undefined;
    const read = this.#read ?? this.#open();
    this.#read = read;
    return withIdleTimeout(this.#options.timeoutMs, "no more of the body", (moved) =>
      read(least, moved),
    );
  }

  cancel(): void {
    if (this.#over) return;
    this.#over = true;
    (this.#reader ?? this.#stream).cancel().catch(() => {});
    this.#options.abort?.();
  }
}
