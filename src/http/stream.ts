import { type Bytes, endStages, passStages, sizeOf } from "../bytes/bytes.ts";
import { detached } from "../fault.ts";
import { type Body, MAX_JOINED_BYTES } from "./body.ts";
import { type MemoryShare, overloaded } from "./memory.ts";
import { LARGE_READ_BYTES, SMALL_READ_BYTES } from "./sizes.ts";
import type { Source } from "./source.ts";

/** Called once, when the response has been sent, has failed, or the caller has left. */
export type OnEnd = (bytes: number, error?: unknown, callerLeft?: boolean) => void;

const endedEarly = (): Error => detached(new Error("The response ended early."));

const stalled = (): Error =>
  overloaded("the caller took nothing within timeoutMs, while other requests waited for memory");

/** Takes the next bytes off a reversed list. workerd copies what it gets, so that is never much. */
function takeBatch(reversed: Bytes[]): Bytes[] {
  const batch: Bytes[] = [];
  for (let room = LARGE_READ_BYTES; room > 0 && reversed.length > 0; ) {
    const chunk = reversed.pop() as Bytes;
    if (chunk.length > room) reversed.push(chunk.subarray(room));
    if (chunk.length > 0) batch.push(chunk.length > room ? chunk.subarray(0, room) : chunk);
    room -= chunk.length;
  }
  return batch;
}

/** A body that has ended, as a Response takes it. A large one counts until it is read. */
export function contentOf(body: Body, memory?: MemoryShare): Bytes | ReadableStream<Bytes> {
  const expectedLength = sizeOf(body.buffered);
  if (expectedLength <= MAX_JOINED_BYTES) return body.bufferedBytes();
  const chunks = body.takeBuffered().reverse();
  const drop = (): void => {
    chunks.length = 0;
    memory?.release();
  };
  const source: UnderlyingDefaultSource<Bytes> & { expectedLength: number } = {
    // workerd sends this as the Content-Length.
    expectedLength,
    start: (to) =>
      memory?.startSending(expectedLength, () => {
        drop();
        to.error(endedEarly());
      }),
    pull(to) {
      const batch = takeBatch(chunks);
      for (const chunk of batch) to.enqueue(chunk);
      // Chunks are often parts of one buffer, so nothing is freed before the last has left.
      if (batch.length > 0) return memory?.resize(expectedLength);
      drop();
      to.close();
    },
    cancel: drop,
  };
  return new ReadableStream<Bytes>(source, { highWaterMark: 0 });
}

/**
 * Sends a body that is longer than its prefetch: its transformers, fused into one TransformStream.
 * A fault errors the stream before any transformer ends, so an envelope is never closed or signed.
 */
export function streamOf(
  body: Body,
  source: Source,
  onEnd: OnEnd,
  memory?: MemoryShare,
): ReadableStream<Bytes> {
  const buffered = body.takeBuffered().reverse();
  const bufferedBytes = sizeOf(buffered);
  let sent = 0;
  /** The size of the last output, which the caller may not have taken yet. */
  let unread = 0;
  let open = true;
  const close = (error?: unknown, callerLeft = false): void => {
    if (open) onEnd(sent, error, callerLeft);
    open = false;
    buffered.length = 0;
    source.cancel();
    memory?.release();
  };
  const cancel = (reason: unknown): void => {
    detached(reason);
    close(undefined, true);
  };
  const guarded = async (work: () => Promise<void> | void): Promise<void> => {
    try {
      await work();
    } catch (error) {
      close(error);
      throw endedEarly();
    }
  };
  const send = (chunks: readonly Bytes[], to: TransformStreamDefaultController<Bytes>): void => {
    unread = sizeOf(chunks);
    sent += unread;
    for (const chunk of chunks) if (chunk.length > 0) to.enqueue(chunk);
  };
  /** A stream never waits for memory. Where that is short, it reads less at a time. */
  const nextReadSize = (): number => {
    const inMemory = unread + body.held;
    memory?.resize(inMemory + SMALL_READ_BYTES);
    const hasRoom = memory?.reserve(inMemory + 3 * LARGE_READ_BYTES, "speed") ?? true;
    return hasRoom ? LARGE_READ_BYTES : SMALL_READ_BYTES;
  };

  // A list is a batch of buffered chunks, which have passed the transformers already.
  const input = new ReadableStream<Bytes | Bytes[]>(
    {
      pull: (to) =>
        guarded(async () => {
          if (buffered.length > 0) {
            memory?.resize(bufferedBytes);
            return to.enqueue(takeBatch(buffered));
          }
          const chunk = await source.read(nextReadSize());
          // After a cancellation the source looks ended, though the body is not whole.
          if (!open) return;
          if (chunk) to.enqueue(chunk);
          else to.close();
        }),
      cancel,
    },
    { highWaterMark: 0 },
  );
  return input.pipeThrough(
    new TransformStream<Bytes | Bytes[], Bytes>({
      start(to) {
        memory?.startSending(bufferedBytes, () => {
          close(stalled());
          to.error(endedEarly());
        });
      },
      transform: (chunk, to) =>
        guarded(() => send(Array.isArray(chunk) ? chunk : passStages(body.stages, chunk), to)),
      flush: (to) =>
        guarded(async () => {
          send(await endStages(body.stages), to);
          close();
        }),
      cancel,
    } as Transformer<Bytes | Bytes[], Bytes>),
  );
}

/** workerd's own streams. Only the fixed one is sent with a Content-Length. */
interface Runtime {
  FixedLengthStream?: new (length: number) => TransformStream<Bytes, Bytes>;
  IdentityTransformStream?: new () => TransformStream<Bytes, Bytes>;
}

/** A pipe that keeps a body's length, where that is known. Undefined outside workerd. */
export function pipeOf(length: number | undefined): TransformStream<Bytes, Bytes> | undefined {
  const { FixedLengthStream, IdentityTransformStream } = globalThis as Runtime;
  if (!FixedLengthStream || !IdentityTransformStream) return undefined;
  return length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
}
