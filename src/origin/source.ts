import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault, messageOf } from "../fault.ts";
import type { Source } from "../format/body.ts";

const READ_BYTES = 256 * 1024;
const MOST_SPARE_BUFFERS = 8;

/** Buffers that no read is using. What a read brings is copied out at once, so nothing else ever sees them. */
const spare: ArrayBuffer[] = [];

function inTime<T>(reading: Promise<T>, timeoutMs: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new Fault("origin_timeout", `no more of the body within timeoutMs, ${timeoutMs}`)),
      timeoutMs,
    );
    reading.then(
      (result) => {
        clearTimeout(timer);
        resolve(result);
      },
      (error: unknown) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}

/** Gives chunks of any size in pieces of the size asked for, and remembers a fault. */
export abstract class ChunkSource implements Source {
  #left: Bytes | undefined;
  #fault: Fault | undefined;

  protected abstract next(most: number): Promise<Bytes | undefined>;
  abstract cancel(): void;

  async read(most: number): Promise<Bytes | undefined> {
    if (this.#fault) throw this.#fault;
    try {
      const chunk = this.#left ?? (await this.next(most));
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

/** A body that arrives as a stream. Default reads are 4 KiB in workerd, so it brings its own buffer where it can. */
export class StreamSource extends ChunkSource {
  readonly length: number | undefined;
  readonly #stream: ReadableStream<Bytes>;
  readonly #options: StreamOptions;
  #reader: ReadableStreamBYOBReader | ReadableStreamDefaultReader<Bytes> | undefined;
  #bringsBuffer = false;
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

  #open(): ReadableStreamBYOBReader | ReadableStreamDefaultReader<Bytes> {
    try {
      const reader = this.#stream.getReader({ mode: "byob" });
      this.#bringsBuffer = true;
      return reader;
    } catch {
      return this.#stream.getReader();
    }
  }

  #read(): Promise<ReadableStreamReadResult<Bytes>> {
    this.#reader ??= this.#open();
    if (!this.#bringsBuffer) return (this.#reader as ReadableStreamDefaultReader<Bytes>).read();
    // workerd allocates as much again as it is offered, so a short body is offered no more than it needs.
    const left = (this.length ?? -1) - this.#received;
    const size = left >= 0 ? Math.min(left + 1, READ_BYTES) : READ_BYTES;
    const buffer = spare.pop() ?? new ArrayBuffer(READ_BYTES);
    return (this.#reader as ReadableStreamBYOBReader).read(new Uint8Array(buffer, 0, size));
  }

  // One read at a time, and not `readAtLeast`: each part that arrives starts the wait anew.
  protected async next(): Promise<Bytes | undefined> {
    if (this.#over) return undefined;
    const { done, value } = await inTime(this.#read(), this.#options.timeoutMs);
    if (!done && !(value instanceof Uint8Array)) throw new TypeError("a chunk is not bytes");
    const chunk = done ? undefined : this.#bringsBuffer ? value.slice() : value;
    if (this.#bringsBuffer && value?.buffer.byteLength === READ_BYTES && spare.length < MOST_SPARE_BUFFERS)
      spare.push(value.buffer);
    this.#received += chunk?.length ?? 0;
    this.#over ||= done || (this.#options.framed === true && this.#received === this.length);
    if (this.#over) this.#options.ended?.();
    return chunk;
  }

  cancel(): void {
    if (this.#over) return;
    this.#over = true;
    (this.#reader ?? this.#stream).cancel().catch(() => {});
    this.#options.abort?.();
  }
}
