import type { Bytes } from "../bytes/bytes.ts";
import { detached } from "../fault.ts";
import { declaredLength } from "../http/head.ts";
import { SMALL_READ_BYTES } from "../http/sizes.ts";
import { pipeOf } from "../http/stream.ts";

const FAST_READ_BYTES = 64 * 1024;

export interface UploadWatcher {
  /** The origin has taken one more part. */
  moved(): void;
  /** Must abort the request. If only its body fails, workerd ends a chunked upload normally. */
  cutOff(): void;
}

/** A request's body as it comes, watched. */
export function watchedUpload(
  { body, headers }: Request,
  watcher: UploadWatcher,
): ReadableStream<Bytes> | undefined {
  const length = declaredLength(headers);
  const pipe = body && pipeOf(length);
  if (!pipe) return undefined;
  const writer = pipe.writable.getWriter();
  const pump = async (): Promise<void> => {
    const reader = body.getReader({ mode: "byob" });
    // A waiting read keeps its buffer, so only an upload that keeps filling it gets a large one.
    let buffer = new ArrayBuffer(Math.min(length || SMALL_READ_BYTES, SMALL_READ_BYTES));
    for (;;) {
      const { done, value } = await reader.read(new Uint8Array(buffer)).catch((error) => {
        watcher.cutOff();
        throw error;
      });
      if (done) break;
      const isFull = value.length === value.buffer.byteLength && value.length >= SMALL_READ_BYTES;
      const size = isFull ? FAST_READ_BYTES : Math.min(value.buffer.byteLength, SMALL_READ_BYTES);
      buffer = size === value.buffer.byteLength ? value.buffer : new ArrayBuffer(size);
      await writer.write(value.slice());
      watcher.moved();
    }
    await writer.close();
  };
  // A write fails once the origin has stopped reading, and its answer says why.
  pump().catch((error) => writer.abort(detached(error)).catch(detached));
  return pipe.readable;
}
