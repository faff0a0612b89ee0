import { type Bytes, sizeOf } from "../bytes/bytes.ts";
import { type Body, MOST_JOINED_BYTES, type Source } from "./body.ts";

const READ_BYTES = 256 * 1024;

/** A body that has ended, as a Response takes it. Joined, a large one would be copied twice. */
export function contentOf(body: Body): Bytes | ReadableStream<Bytes> {
  const expectedLength = sizeOf(body.held);
  if (expectedLength <= MOST_JOINED_BYTES) return body.start();
  return new ReadableStream<Bytes>({
    // workerd sends this as the Content-Length.
    expectedLength,
    start(controller) {
      for (const chunk of body.held) if (chunk.length > 0) controller.enqueue(chunk);
      controller.close();
    },
  } as UnderlyingDefaultSource<Bytes>);
}

/**
 * Sends a body that goes on past the hold: one stream, which runs all its transformers on each read. A fault errors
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
  const send = (chunks: readonly Bytes[], to: ReadableStreamDefaultController<Bytes>): void => {
    for (const chunk of chunks) {
      sent += chunk.length;
      if (chunk.length > 0) to.enqueue(chunk);
    }
  };

  async function pull(to: ReadableStreamDefaultController<Bytes>): Promise<void> {
    try {
      // A pull that sends nothing is not called again, and a filter may leave nothing of a chunk.
      for (const before = sent; sent === before; ) {
        const chunk = await source.read(READ_BYTES);
        // After a cancellation the source looks ended, though the body is not whole.
        if (!open) return;
        send(chunk ? body.pass(chunk) : await body.finish(), to);
        if (chunk) continue;
        to.close();
        return close();
      }
    } catch (error) {
      close(error);
      throw new Error("The response ended early.");
    }
  }

  return new ReadableStream<Bytes>(
    { start: (to) => send(body.held, to), pull, cancel: () => close(undefined, true) },
    { highWaterMark: 0 },
  );
}
