import { type Bytes, sizeOf } from "../bytes/bytes.ts";
import { type Body, MAX_JOINED_BYTES, type Source } from "./body.ts";

const READ_BYTES = 256 * 1024;

function sendAll(chunks: readonly Bytes[], to: ReadableStreamDefaultController<Bytes>): void {
  for (const chunk of chunks) if (chunk.length > 0) to.enqueue(chunk);
  to.close();
}

/** A body that has ended, as a Response takes it. Joined, a large one would be copied twice. */
export function contentOf(body: Body): Bytes | ReadableStream<Bytes> {
  const expectedLength = sizeOf(body.buffered);
  if (expectedLength <= MAX_JOINED_BYTES) return body.bufferedBytes();
  return new ReadableStream<Bytes>({
    // workerd sends this as the Content-Length.
    expectedLength,
    start: sendAll.bind(undefined, body.buffered),
  } as UnderlyingDefaultSource<Bytes>);
}

/**
 * Sends a body that goes on past the hold: its transformers, fused into one TransformStream. A fault errors
 * the stream before any transformer ends, so an envelope is never closed or signed. `done` is called once.
 */
export function streamOf(
  body: Body,
  source: Source,
  done: (bytes: number, error?: unknown, cancelled?: boolean) => void,
): ReadableStream<Bytes> {
  let sent = 0;
  let open = true;
  const close = (error?: unknown, cancelled = false): void => {
    if (open) done(sent, error, cancelled);
    open = false;
    source.cancel();
  };
  const guarded = async (work: () => Promise<void> | void): Promise<void> => {
    try {
      await work();
    } catch (error) {
      close(error);
      throw new Error("The response ended early.");
    }
  };
  const send = (chunks: readonly Bytes[], to: TransformStreamDefaultController<Bytes>): void => {
    for (const chunk of chunks) {
      sent += chunk.length;
      if (chunk.length > 0) to.enqueue(chunk);
    }
  };

  const rest = new ReadableStream<Bytes>(
    {
      pull: (to) =>
        guarded(async () => {
          const chunk = await source.read(READ_BYTES);
          // After a cancellation the source looks ended, though the body is not whole.
          if (!open) return;
          if (chunk) to.enqueue(chunk);
          else to.close();
        }),
      cancel: () => close(undefined, true),
    },
    { highWaterMark: 0 },
  );
  return rest.pipeThrough(
    new TransformStream<Bytes, Bytes>({
      start: (to) => send(body.buffered, to),
      transform: (chunk, to) => guarded(() => send(body.pass(chunk), to)),
      flush: (to) =>
        guarded(async () => {
          send(await body.finish(), to);
          close();
        }),
      cancel: () => close(undefined, true),
    } as Transformer<Bytes, Bytes>),
  );
}
