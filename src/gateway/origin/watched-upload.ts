// Passes an upload on as it comes, and tells of each part, so that `timeoutMs` bounds a pause in it
// and not its length.

import type { Bytes } from "../../bytes/bytes.ts";
import { detached } from "../../fault.ts";
import { SMALL_READ_BYTES } from "../../http/sizes.ts";
import { fillingReader } from "../../http/source.ts";
import { pipeOf } from "../../http/stream.ts";

const FAST_READ_BYTES = 64 * 1024;

export interface UploadWatcher {
  /** The origin has taken one more part. */
  moved(): void;
  /** Must abort the request. If only its body fails, workerd ends a chunked upload normally. */
  cutOff(): void;
}

type Upload = ReadableStream<Bytes>;

/** Reads an upload's next part into bytes of its own. Undefined at the end. */
type NextPart = () => Promise<Bytes | undefined>;

function partsOf(body: Upload, length: number | undefined): NextPart {
  const filling = fillingReader(body);
  if (!filling) {
    const reader = body.getReader();
    return async () => {
      const { value } = await reader.read();
      return value && new Uint8Array(value);
    };
  }
  // A waiting read keeps its buffer, so only an upload that keeps filling it gets a large one.
  let buffer = new ArrayBuffer(Math.min(length || SMALL_READ_BYTES, SMALL_READ_BYTES));
  return async () => {
    const { done, value } = await filling.read(new Uint8Array(buffer));
    if (done) return undefined;
    const isFull = value.length === value.buffer.byteLength && value.length >= SMALL_READ_BYTES;
    const size = isFull ? FAST_READ_BYTES : Math.min(value.buffer.byteLength, SMALL_READ_BYTES);
    buffer = size === value.buffer.byteLength ? value.buffer : new ArrayBuffer(size);
    return value.slice();
  };
}

/** For `fetch` or a service binding. Undefined outside workerd. */
export function watchedForRemote(
  body: Upload,
  length: number | undefined,
  watcher: UploadWatcher,
): Upload | undefined {
  const pipe = pipeOf(length);
  if (!pipe) return undefined;
  const writer = pipe.writable.getWriter();
  const pump = async (): Promise<void> => {
    const nextPart = partsOf(body, length);
    for (;;) {
      const part = await nextPart().catch((error) => {
        watcher.cutOff();
        throw error;
      });
      if (!part) break;
      await writer.write(part);
      watcher.moved();
    }
    await writer.close();
  };
  // A write fails once the origin has stopped reading, and its answer says why.
  pump().catch((error) => writer.abort(detached(error)).catch(detached));
  return pipe.readable;
}

/**
 * For an app in this isolate. Nothing is read until the app reads. The length is known to the
 * runtime, as R2 requires, but not enforced: code that changes a body often keeps its old headers.
 */
export function watchedForApp(
  body: Upload,
  expectedLength: number | undefined,
  watcher: UploadWatcher,
): Upload {
  let nextPart: NextPart | undefined;
  const source: UnderlyingByteSource & { expectedLength: number | undefined } = {
    type: "bytes",
    expectedLength,
    async pull(to) {
      nextPart ??= partsOf(body, expectedLength);
      let part = await nextPart();
      while (part?.length === 0) part = await nextPart();
      watcher.moved();
      if (part) return to.enqueue(part);
      to.close();
      to.byobRequest?.respond(0);
    },
  };
  return new ReadableStream(source) as Upload;
}
