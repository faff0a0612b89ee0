import type { Bytes } from "../bytes/bytes.ts";
import { Fault, isFault, messageOf } from "../fault.ts";
import type { Source } from "../format/body.ts";

const READ_BYTES = 256 * 1024;

/** Rejects with `origin_timeout` if the work takes too long. */
export async function inTime<T>(work: Promise<T>, timeoutMs: number, awaited: string): Promise<T> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(new Fault("origin_timeout", `no ${awaited} within timeoutMs, ${timeoutMs}`)),
      timeoutMs,
    );
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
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
  /** Ends the request that the stream answers. */
  abort?: (() => void) | undefined;
}

/** A body that arrives as a stream. Default reads are 4 KiB in workerd, so it brings its own buffer where it can. */
export class StreamSource extends ChunkSource {
  readonly length: number | undefined;
  readonly #stream: ReadableStream<Bytes>;
  readonly #options: StreamOptions;
  #reader: ReadableStreamBYOBReader | ReadableStreamDefaultReader<Bytes> | undefined;
  #buffer: ArrayBuffer | undefined;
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
      this.#buffer = new ArrayBuffer(Math.min((this.length ?? READ_BYTES) + 1, READ_BYTES));
      return reader;
    } catch {
      return this.#stream.getReader();
    }
  }

  protected async next(): Promise<Bytes | undefined> {
    this.#reader ??= this.#open();
    const reading = this.#buffer
      ? (this.#reader as ReadableStreamBYOBReader).read(new Uint8Array(this.#buffer))
      : (this.#reader as ReadableStreamDefaultReader<Bytes>).read();
    const { done, value } = await inTime<ReadableStreamReadResult<Bytes>>(
      reading,
      this.#options.timeoutMs,
      "more of the body",
    );
    this.#over ||= done;
    if (done) return undefined;
    if (!(value instanceof Uint8Array)) throw new TypeError("a chunk is not bytes");
    if (!this.#buffer) return value;
    this.#buffer = value.buffer;
    return value.slice();
  }

  cancel(): void {
    if (this.#over) return;
    this.#over = true;
    (this.#reader ?? this.#stream).cancel().catch(() => {});
    this.#options.abort?.();
  }
}
