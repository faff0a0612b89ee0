import { type Bytes, concat, sizeOf } from "../bytes/bytes.ts";
import type { AnyTransformer } from "../bytes/transformer.ts";
import { Fault } from "../fault.ts";

/** Nothing is sent until a body has ended or this much of it has been read, so an early fault is a clean failure. */
export const PREFETCH_BYTES = 1024 * 1024;

/** Up to here, joining a body's chunks costs less than setting up a stream or an incremental signature. */
export const MAX_JOINED_BYTES = 64 * 1024;

/** Where a body's bytes come from. */
export interface Source {
  /**
   * The next bytes, `most` at most. Undefined at the end. Once it has thrown, it throws again.
   * A reader that can wait for `least` bytes says so, and may get fewer and larger chunks.
   */
  read(most: number, least?: number): Promise<Bytes | undefined>;
  cancel(): void;
  /** How many bytes it will give, where that is known. */
  readonly length?: number | undefined;
  /** The stream as it came, still compressed, while nothing has been read. */
  readonly untouched?: ReadableStream<Bytes> | undefined;
}

function feed(stage: AnyTransformer, chunks: readonly Bytes[]): Bytes[] {
  const out: Bytes[] = [];
  for (const chunk of chunks) if (chunk.length > 0) stage.push(chunk, out);
  return out;
}

/**
 * A body on its way through the steps: the part that is held, and the source of the rest with the transformers
 * that the rest has still to pass. Held bytes pass each transformer at once, so a step sees the start of its input.
 */
export class Body {
  #buffered: Bytes[];
  #source: Source | undefined;
  readonly #stages: readonly AnyTransformer[];
  #room: number;

  private constructor(held: Bytes[], source?: Source, stages: readonly AnyTransformer[] = []) {
    this.#buffered = held;
    this.#source = source;
    this.#stages = stages;
    this.#room = stages.length > 0 ? 0 : PREFETCH_BYTES;
  }

  static of(...chunks: Bytes[]): Body {
    return new Body(chunks);
  }

  static from(source: Source): Body {
    return new Body([], source);
  }

  get buffered(): readonly Bytes[] {
    return this.#buffered;
  }

  /** The source of what is not held. Undefined once the body has ended. */
  get source(): Source | undefined {
    return this.#source;
  }

  get ended(): boolean {
    return !this.#source;
  }

  get empty(): boolean {
    return this.ended && sizeOf(this.#buffered) === 0;
  }

  /** The held bytes in one piece. */
  bufferedBytes(): Bytes {
    if (this.#buffered.length > 1) this.#buffered = [concat(this.#buffered)];
    return concat(this.#buffered);
  }

  /** The first held byte that is not skipped. */
  firstByte(skip?: (byte: number) => boolean): number | undefined {
    for (const chunk of this.#buffered) for (const byte of chunk) if (!skip?.(byte)) return byte;
    return undefined;
  }

  /** Reads until the body ends or the hold is full, or sooner if that is `enough`. */
  async prefetch(enough?: () => boolean): Promise<void> {
    while (this.#source && this.#room > 0 && !enough?.()) {
      const chunk = await this.#source.read(this.#room, enough ? 1 : this.#room);
      if (chunk) this.#buffered.push(chunk);
      else this.#source = undefined;
      this.#room -= chunk?.length ?? 0;
    }
  }

  /** This body after one more transformer. It reads no further than the hold, so this body stays usable. */
  async through(stage: AnyTransformer): Promise<Body> {
    if (this.#source && this.#room > 0) await this.prefetch();
    const out = feed(stage, this.#buffered);
    if (this.#source) return new Body(out, this.#source, [...this.#stages, stage]);
    await stage.end(out);
    return new Body(out);
  }

  /** Passes one chunk from the source through every waiting transformer. */
  pass(chunk: Bytes): Bytes[] {
    return this.#stages.reduce((chunks, stage) => feed(stage, chunks), [chunk]);
  }

  /** Ends every waiting transformer, once the source has ended. */
  async finish(): Promise<Bytes[]> {
    let chunks: Bytes[] = [];
    for (const stage of this.#stages) {
      chunks = feed(stage, chunks);
      await stage.end(chunks);
    }
    return chunks;
  }

  /** All of the body, for the steps that need it at once. */
  async whole(limit: number): Promise<Bytes> {
    let size = sizeOf(this.#buffered);
    const promised = this.#stages.length === 0 ? (this.#source?.length ?? 0) : 0;
    while (this.#source && Math.max(size, promised) <= limit) {
      const chunk = await this.#source.read(
        PREFETCH_BYTES,
        Math.min(PREFETCH_BYTES, limit + 1 - size),
      );
      const out = chunk ? this.pass(chunk) : await this.finish();
      if (!chunk) this.#source = undefined;
      for (const piece of out) this.#buffered.push(piece);
      size += sizeOf(out);
      this.#room = 0;
    }
    if (this.#source || size > limit)
      throw new Fault("too_large", `the body is over maxBufferBytes, ${limit}`);
    return this.bufferedBytes();
  }

  cancel(): void {
    this.#source?.cancel();
  }
}
