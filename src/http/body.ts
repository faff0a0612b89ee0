import type { AnyTransformer, Bytes, Stages } from "../bytes/bytes.ts";
import { concat, endStages, feed, passStages, sizeOf } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import type { Budget, Forecast, MemoryShare } from "./memory.ts";
import { LARGE_READ_BYTES, PREFETCH_BYTES, SMALL_READ_BYTES, UNCOUNTED_BYTES } from "./sizes.ts";
import type { Source } from "./source.ts";

/** Up to here, joining a body's chunks costs less than a stream or an incremental signature. */
export const MAX_JOINED_BYTES = 64 * 1024;

/** A chunk costs about 200 bytes beside its own, so a long run of tiny ones is joined. */
const TINY_BYTES = 1024;
const MAX_TINY_CHUNKS = 256;

/** The request that a body belongs to. A small body never asks it for anything. */
export interface BodyOwner {
  readonly memory: MemoryShare;
  /** Whether a body that starts like this gives the same response without a full prefetch. */
  canStreamEarly(body: Body): boolean;
}

/** So much of a body passes a transformer before its output is counted. */
const SLICE_BYTES = 64 * 1024;

/** As `feed`. How much a transformer makes is not known beforehand, so room is found as it goes. */
async function feedCounted(
  stage: AnyTransformer,
  chunks: readonly Bytes[],
  budget: Budget,
): Promise<Bytes[]> {
  const held = sizeOf(chunks);
  const out: Bytes[] = [];
  let made = 0;
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += SLICE_BYTES) {
      const slice = chunk.subarray(at, at + SLICE_BYTES);
      await budget.makeRoom(held, () => Math.max(held, made + slice.length));
      for (const piece of feed(stage, [slice])) {
        out.push(piece);
        made += piece.length;
      }
    }
  }
  return out;
}

const NO_STAGES: Stages = [];

/**
 * A body on its way through the steps: the part that is buffered, and the source of the rest with
 * the transformers that the rest has still to pass. Buffered bytes pass each transformer at once,
 * so a step sees the start of its input.
 */
export class Body {
  #buffered: Bytes[];
  #source: Source | undefined;
  #stages = NO_STAGES;
  #owner: BodyOwner | undefined;
  /** How many more bytes of the source may be prefetched. */
  #prefetchLeft = PREFETCH_BYTES;
  #prefetchCutShort = false;
  #tinyChunks = 0;

  private constructor(buffered: Bytes[], source?: Source) {
    this.#buffered = buffered;
    this.#source = source;
  }

  static of(...chunks: Bytes[]): Body {
    return new Body(chunks);
  }

  static from(source: Source): Body {
    return new Body([], source);
  }

  /** Counts this body against the memory budget. It throws if what is buffered has no room. */
  chargeTo(owner: BodyOwner): void {
    this.#owner = owner;
    const size = sizeOf(this.#buffered);
    if (size > UNCOUNTED_BYTES) owner.memory.countBuffered(size);
  }

  get buffered(): readonly Bytes[] {
    return this.#buffered;
  }

  /** The source of what is not buffered. Undefined once the body has ended. */
  get source(): Source | undefined {
    return this.#source;
  }

  get stages(): Stages {
    return this.#stages;
  }

  /** The bytes that its transformers have not yet passed on. */
  get held(): number {
    let held = 0;
    for (const stage of this.#stages) held += stage.held ?? 0;
    return held;
  }

  get ended(): boolean {
    return !this.#source;
  }

  get empty(): boolean {
    return this.ended && sizeOf(this.#buffered) === 0;
  }

  /** Memory was short, so less is buffered than `PREFETCH_BYTES`. */
  get prefetchCutShort(): boolean {
    return this.#prefetchCutShort;
  }

  /** The buffered bytes in one piece. */
  bufferedBytes(): Bytes {
    if (this.#buffered.length > 1) this.#buffered = [concat(this.#buffered)];
    this.#tinyChunks = 0;
    return concat(this.#buffered);
  }

  /** Hands the buffered chunks over for sending, so that each is freed as it leaves. */
  takeBuffered(): Bytes[] {
    const chunks = this.#buffered;
    this.#buffered = [];
    return chunks;
  }

  /** The first buffered byte that is not skipped. */
  firstByte(skip?: (byte: number) => boolean): number | undefined {
    for (const chunk of this.#buffered) {
      for (let at = 0; at < chunk.length; at++) if (!skip?.(chunk[at] as number)) return chunk[at];
    }
    return undefined;
  }

  /**
   * Reads until the body ends or `PREFETCH_BYTES` are read, or sooner if that is `enough`. While
   * memory is short, a body that can stream stops with what it has.
   */
  prefetch(enough?: () => boolean): Promise<void> {
    return this.#prefetch(enough, true);
  }

  /** Prefetches in full, even if that means waiting for memory. */
  prefetchFully(): Promise<void> {
    return this.#prefetch(undefined, false);
  }

  async #prefetch(enough: (() => boolean) | undefined, mayCutShort: boolean): Promise<void> {
    const before = sizeOf(this.#buffered) + this.held;
    let size = before;
    while (this.#source && this.#prefetchLeft > 0 && !enough?.()) {
      if (this.#prefetchCutShort && mayCutShort) break;
      let most = this.#uncountedRead(size);
      if (most === 0) {
        const memory = (this.#owner as BodyOwner).memory;
        const forecast = this.#forecastPrefetch(size);
        most = memory.reserveRead(size, forecast);
        most ||= await memory.waitToRead(
          size,
          forecast,
          mayCutShort && this.#owner?.canStreamEarly(this),
        );
      }
      this.#prefetchCutShort = most === 0;
      if (most === 0) break;
      most = Math.min(most, this.#prefetchLeft);
      const chunk = await this.#source.read(most, enough ? 1 : most);
      this.#prefetchLeft -= chunk?.length ?? 0;
      if (chunk) size += this.#append(chunk);
      if (chunk && !this.#source.isSpent) continue;
      if (this.#stages.length > 0) size += await this.#endStages();
      this.#source = undefined;
    }
    if (size > UNCOUNTED_BYTES && size > before) await this.#owner?.memory.finishReading(size);
  }

  /** All of the body, for the steps that need it at once. */
  async whole(limit: number): Promise<Bytes> {
    if (this.#source) await this.readOn(limit);
    if (this.#source || sizeOf(this.#buffered) > limit)
      throw new Fault("too_large", `the body is over maxBufferBytes, ${limit}`);
    return this.bufferedBytes();
  }

  /**
   * Reads past the prefetch, until the body ends or takes more than `limit` bytes of memory, or
   * sooner if that is `enough`.
   */
  async readOn(limit: number, enough?: () => boolean): Promise<void> {
    const before = sizeOf(this.#buffered) + this.held;
    let size = before;
    const expected = this.#expectedBytes();
    while (this.#source && Math.max(size, expected ?? 0) <= limit && !enough?.()) {
      let most = this.#uncountedRead(size);
      if (most === 0) {
        const memory = (this.#owner as BodyOwner).memory;
        const forecast: Forecast = { expected, most: limit, need: "all" };
        most = memory.reserveRead(size, forecast) || (await memory.waitToRead(size, forecast));
      }
      // Read in one piece, it need not be joined, which would double it for a moment.
      if (size === 0 && most === LARGE_READ_BYTES) most = Math.max(most, expected ?? 0);
      const chunk = await this.#source.read(most, Math.min(most, limit + 1 - size));
      this.#prefetchLeft = 0;
      if (chunk) size += this.#append(chunk);
      if (chunk && !this.#source.isSpent) continue;
      if (this.#stages.length > 0) size += await this.#endStages();
      this.#source = undefined;
    }
    if (size > UNCOUNTED_BYTES && size > before && size <= limit)
      await this.#owner?.memory.finishReading(size);
  }

  /**
   * This body after one more transformer. It only prefetches, so this body stays usable. Give the
   * budget for a transformer that makes new bytes.
   */
  async through(stage: AnyTransformer, budget?: Budget): Promise<Body> {
    if (this.#source && this.#prefetchLeft > 0) await this.prefetch();
    // A body that has given up waiting for memory has little buffered, and streams.
    const isCounted = budget && !this.#prefetchCutShort && sizeOf(this.#buffered) > UNCOUNTED_BYTES;
    const output = isCounted
      ? await feedCounted(stage, this.#buffered, budget)
      : feed(stage, this.#buffered);
    const next = new Body(output, this.#source);
    if (!this.#source) {
      await stage.end(next.#buffered);
      return next;
    }
    next.#stages = [...this.#stages, stage];
    next.#owner = this.#owner;
    next.#prefetchLeft = this.#prefetchLeft;
    next.#prefetchCutShort = this.#prefetchCutShort;
    return next;
  }

  cancel(): void {
    this.#source?.cancel();
  }

  #expectedBytes(): number | undefined {
    return this.#stages.length === 0 ? this.#source?.length : undefined;
  }

  /** The size of the next read, where the budget need not be asked. Else 0. */
  #uncountedRead(size: number): number {
    const expected = this.#expectedBytes() ?? -1;
    if (size <= expected) return expected <= UNCOUNTED_BYTES || !this.#owner ? LARGE_READ_BYTES : 0;
    if (size < SMALL_READ_BYTES) return SMALL_READ_BYTES;
    return this.#owner ? 0 : LARGE_READ_BYTES;
  }

  #forecastPrefetch(size: number): Forecast {
    const most = size + this.#prefetchLeft;
    const expected = this.#expectedBytes();
    if (expected !== undefined && expected < most) return { expected, most, need: "all" };
    return { expected: expected && most, most, need: "part" };
  }

  /** Buffers a chunk from the source, and returns how many bytes of memory that added. */
  #append(chunk: Bytes): number {
    const { held } = this;
    const pieces = passStages(this.#stages, chunk);
    for (const piece of pieces) {
      this.#buffered.push(piece);
      this.#tinyChunks = piece.length < TINY_BYTES ? this.#tinyChunks + 1 : 0;
      if (this.#tinyChunks < MAX_TINY_CHUNKS) continue;
      this.#buffered.push(concat(this.#buffered.splice(-MAX_TINY_CHUNKS)));
      this.#tinyChunks = 0;
    }
    return sizeOf(pieces) + this.held - held;
  }

  async #endStages(): Promise<number> {
    const { held } = this;
    const pieces = await endStages(this.#stages);
    for (const piece of pieces) this.#buffered.push(piece);
    return sizeOf(pieces) - held;
  }
}
