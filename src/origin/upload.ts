import type { Bytes } from "../bytes/bytes.ts";
import { pipeOf } from "../http/pipe.ts";
import { declaredLength } from "../http/request.ts";

const READ_BYTES = 64 * 1024;

export interface UploadWatcher {
  /** The origin has taken one more part. */
  moved(): void;
  /** Must abort the request: where its body merely fails, workerd ends a chunked upload as if it were whole. */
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
    const read = (buffer: ArrayBuffer): Promise<ReadableStreamReadResult<Bytes>> =>
      reader.read(new Uint8Array(buffer)).catch((error) => {
        watcher.cutOff();
        throw error;
      });
    let part = await read(new ArrayBuffer(Math.min(length || READ_BYTES, READ_BYTES)));
    for (; !part.done; part = await read(part.value.buffer)) {
      await writer.write(part.value.slice());
      watcher.moved();
    }
    await writer.close();
  };
  // A write fails once the origin has stopped reading, and its answer says why.
  pump().catch((error) => writer.abort(error).catch(() => {}));
  return pipe.readable;
}
