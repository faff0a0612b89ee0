import type { Bytes } from "../bytes/bytes.ts";
import { attempt, detached, Fault, isFault, messageOf } from "../fault.ts";
import { LARGE_READ_BYTES, SMALL_READ_BYTES } from "./sizes.ts";
import { IdleTimer } from "./timeout.ts";

/** Where a body's bytes come from. */
export interface Source {
  /**
   * The next bytes, `most` at most. Undefined at the end. Once it has thrown, it throws again.
   * A reader that can wait for `least` bytes says so, and may get fewer and larger chunks.
   */
  read(most: number, least?: number): Promise<Bytes | undefined>;
  cancel(): void;
  /** It has given all of its bytes, so no read has to find that out. */
  readonly isSpent?: boolean;
  /** How many bytes it will give, where that is known. */
  readonly length?: number | undefined;
  /** The stream as it came, still compressed, while nothing has been read. */
  readonly untouched?: ReadableStream<Bytes> | undefined;
  /** Says that `untouched` has been handed on, so nothing here waits for it any more. */
  handOver?(): void;
}

/** Gives chunks of any size in pieces of the size asked for, and remembers a fault. */
export abstract class ChunkSource implements Source {
  protected leftover: Bytes | undefined;
  #fault: Fault | undefined;

  protected abstract next(most: number, least: number): Promise<Bytes | undefined> | undefined;
  abstract cancel(): void;

  async read(most: number, least = 1): Promise<Bytes | undefined> {
    if (this.#fault) throw this.#fault;
    try {
      const chunk = this.leftover ?? (await this.next(most, least));
      this.leftover = chunk && chunk.length > most ? chunk.subarray(most) : undefined;
      return this.leftover ? chunk?.subarray(0, most) : chunk;
    } catch (error) {
      detached(error);
      this.#fault = isFault(error)
        ? error
        : new Fault("origin_unreachable", `the body was cut off or damaged: ${messageOf(error)}`);
      this.cancel();
      throw this.#fault;
    }
  }
}

const MAX_SPARE_BUFFERS = 8;

/** Idle read buffers, by size. What a read brings is copied out, so nothing else ever sees them. */
const spareBuffers = new Map<number, ArrayBuffer[]>([
  [SMALL_READ_BYTES, []],
  [LARGE_READ_BYTES, []],
]);

export interface StreamOptions {
  timeoutMs: number;
  /** The timer that bounded the wait for the headers, to go on with. */
  timer?: IdleTimer | undefined;
  /** How many bytes the stream is said to have. */
  length?: number | undefined;
  /** HTTP itself ends the stream at `length`, so no read has to find that out. */
  framed?: boolean;
  /** Ends the request that the stream answers. */
  abort?: (() => void) | undefined;
  /** Called when the stream has been read to its end, so that there is nothing left to abort. */
  ended?: () => void;
}

type Reader = ReadableStreamBYOBReader | ReadableStreamDefaultReader<Bytes>;

/** A reader that fills the buffers that it is given. A stream made in JavaScript may have none. */
export const fillingReader = (
  stream: ReadableStream<Bytes>,
): ReadableStreamBYOBReader | undefined => attempt(() => stream.getReader({ mode: "byob" }));

/** A body that arrives as a stream. It brings its own buffer, since workerd's has only 4 KiB. */
export class StreamSource extends ChunkSource {
  readonly length: number | undefined;
  readonly #stream: ReadableStream<Bytes>;
  readonly #options: StreamOptions;
  readonly #timer: IdleTimer;
  #reader: Reader | undefined;
  #takesBuffers = true;
  #received = 0;
  #state: "open" | "ended" | "cancelled" = "open";

  constructor(stream: ReadableStream<Bytes>, options: StreamOptions) {
    super();
    this.#stream = stream;
    this.#options = options;
    this.#timer = options.timer ?? new IdleTimer(options.timeoutMs);
    this.length = options.length;
  }

  get untouched(): ReadableStream<Bytes> | undefined {
    return this.#reader ? undefined : this.#stream;
  }

  get isSpent(): boolean {
    return this.#state === "ended" && !this.leftover;
  }

  handOver(): void {
    this.#timer.stop();
  }

  cancel(): void {
    if (this.#state !== "open") return;
    this.#state = "cancelled";
    this.#timer.stop();
    (this.#reader ?? this.#stream).cancel().catch(detached);
    this.#options.abort?.();
  }

  protected next(most: number, least: number): Promise<Bytes | undefined> | undefined {
    if (this.#state !== "open") return undefined;
    this.#reader ??= this.#open();
    const reading = this.#takesBuffers
      ? this.#fill(this.#reader as ReadableStreamBYOBReader, most, least)
      : this.#take(this.#reader as ReadableStreamDefaultReader<Bytes>);
    return this.#timer.wait(reading, "no more of the body");
  }

  #open(): Reader {
    const filling = fillingReader(this.#stream);
    this.#takesBuffers = filling !== undefined;
    return filling ?? this.#stream.getReader();
  }

  #count(bytes: number, done: boolean): void {
    this.#received += bytes;
    const isComplete = done || (this.#options.framed && this.#received === this.length);
    if (!isComplete || this.#state !== "open") return;
    this.#state = "ended";
    this.#timer.stop();
    this.#options.ended?.();
  }

  async #take(reader: ReadableStreamDefaultReader<Bytes>): Promise<Bytes | undefined> {
    const { done, value } = await reader.read().catch(rethrowDetached);
    if (!done && !(value instanceof Uint8Array)) throw new TypeError("a chunk is not bytes");
    this.#count(value?.length ?? 0, done);
    return value;
  }

  // Not `readAtLeast`, which hides the parts that arrive: each of them starts the wait anew.
  async #fill(
    reader: ReadableStreamBYOBReader,
    most: number,
    least: number,
  ): Promise<Bytes | undefined> {
    // workerd allocates as much again as it is offered, so a short body is offered no more.
    const left = (this.length ?? -1) - this.#received;
    const wanted = left >= 0 ? Math.min(left || 1, most) : most;
    // A buffer that is going to be full becomes the chunk, which saves a copy.
    const becomesChunk = left >= 0 && least >= wanted;
    const size = becomesChunk ? wanted : Math.min(wanted, LARGE_READ_BYTES);
    const spares = becomesChunk ? undefined : spareBuffers.get(size);
    let buffer = spares?.pop() ?? new ArrayBuffer(size);
    let filled = 0;
    try {
      while (this.#state === "open" && filled < (becomesChunk ? size : 1)) {
        if (filled > 0) this.#timer.noteProgress();
        const offered = new Uint8Array(buffer, filled, Math.min(size - filled, LARGE_READ_BYTES));
        const { done, value } = await reader.read(offered);
        // A read takes the buffer away. A cancelled one keeps it, as does the last in old runtimes.
        if (!value && filled > 0) throw new Error("it ended before its length");
        if (!value) return void this.#count(0, true);
        buffer = value.buffer;
        filled += value.length;
        this.#count(value.length, done);
      }
    } catch (error) {
      // After a timeout, nobody else sees this error.
      throw detached(error);
    }
    const bytes = new Uint8Array(buffer, 0, filled);
    if (spares && spares.length < MAX_SPARE_BUFFERS) spares.push(buffer);
    return filled === 0 ? undefined : becomesChunk ? bytes : bytes.slice();
  }
}

function rethrowDetached(error: unknown): never {
  throw detached(error);
}
