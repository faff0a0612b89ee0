// workerd undoes gzip and br itself, and takes an empty body with such a label for one that ended
// too soon. Without a Content-Length, only that error, before any byte, shows that it was empty.

import type { Bytes } from "../bytes/bytes.ts";
import { detached, isFault, messageOf } from "../fault.ts";
import type { Source } from "./source.ts";
import { pipeOf } from "./stream.ts";

const endedTooSoon = (error: unknown): boolean =>
  (isFault(error) ? error.detail : messageOf(error)).includes("stream ended prematurely");

/** A source that the runtime decompresses, and that may be empty. */
export class MayBeEmptySource implements Source {
  readonly #source: Source;
  #hasStarted = false;

  constructor(source: Source) {
    this.#source = source;
  }

  get untouched(): ReadableStream<Bytes> | undefined {
    return this.#source.untouched;
  }

  handOver(): void {
    this.#source.handOver?.();
  }

  async read(most: number, least?: number): Promise<Bytes | undefined> {
    try {
      const chunk = await this.#source.read(most, least);
      this.#hasStarted ||= chunk !== undefined;
      return chunk;
    } catch (error) {
      if (this.#hasStarted || !endedTooSoon(error)) throw error;
      return undefined;
    }
  }

  cancel(): void {
    this.#source.cancel();
  }
}

/** The same for a stream that is passed on. Only its first chunk enters JavaScript. */
export function mayBeEmptyStream(stream: ReadableStream<Bytes>): ReadableStream<Bytes> {
  const pipe = pipeOf(undefined);
  if (!pipe) return stream;
  const [reader, writer] = [stream.getReader(), pipe.writable.getWriter()];
  const pump = async (): Promise<void> => {
    const first = await reader.read().catch((error) => {
      if (!endedTooSoon(detached(error))) return writer.abort(error).then(() => undefined);
    });
    if (!first?.value) return writer.close();
    await writer.write(first.value);
    reader.releaseLock();
    writer.releaseLock();
    await stream.pipeTo(pipe.writable);
  };
  pump().catch(detached);
  return pipe.readable;
}
