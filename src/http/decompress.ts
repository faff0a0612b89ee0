import type { Transform } from "node:stream";
import type { Zlib } from "node:zlib";
import type { Bytes } from "../bytes/bytes.ts";
import { isFault, unsupportedBody } from "../fault.ts";
import { Body } from "./body.ts";
import { codingsIn } from "./codings.ts";
import { type MemoryShare, SMALL_BYTES } from "./memory.ts";
import { SMALL_READ_BYTES, UNCOUNTED_BYTES } from "./sizes.ts";
import { ChunkSource, type Source } from "./source.ts";

const MAX_CODINGS = 3;
/** A zstd frame may ask for all of the isolate's memory. HTTP allows it 8 MiB (RFC 9659). */
const MAX_ZSTD_WINDOW_LOG = 25;
const options = { chunkSize: 64 * 1024 };

/** Makes the decoder for a body that starts with this byte. */
type Decoder = (zlib: typeof import("node:zlib"), first: number) => Transform | Promise<Transform>;

// A Response made in this isolate may have the header on plain bytes, for the runtime to compress.
const gzip: Decoder = async (zlib, first) =>
  first === 0x1f ? zlib.createGunzip(options) : new (await import("node:stream")).PassThrough();

const DECODERS = new Map<string, Decoder>([
  ["gzip", gzip],
  // RFC 9110 section 8.4.1.2 asks for a zlib header, which some servers leave out.
  [
    "deflate",
    (zlib, first) =>
      (first & 0x8f) === 0x08 ? zlib.createInflate(options) : zlib.createInflateRaw(options),
  ],
  ["br", (zlib) => zlib.createBrotliDecompress(options)],
  [
    "zstd",
    (zlib) =>
      zlib.createZstdDecompress({
        ...options,
        params: { [zlib.constants.ZSTD_d_windowLogMax]: MAX_ZSTD_WINDOW_LOG },
      }),
  ],
]);

/** Inflates only as fast as it is read, so a body that inflates hugely takes no more memory. */
class DecompressingSource extends ChunkSource {
  readonly #source: Source;
  readonly #decoder: Decoder | undefined;
  readonly #mayPassThrough: boolean;
  #stream: Transform | undefined;
  #fed = 0;
  #chunks: AsyncIterator<Bytes> | undefined;

  constructor(source: Source, decoder: Decoder | undefined, mayPassThrough: boolean) {
    super();
    this.#source = source;
    this.#decoder = decoder;
    this.#mayPassThrough = mayPassThrough;
  }

  get untouched(): ReadableStream<Bytes> | undefined {
    return this.#mayPassThrough ? this.#source.untouched : undefined;
  }

  handOver(): void {
    this.#source.handOver?.();
  }

  async #feed(stream: Transform, first: Bytes): Promise<void> {
    for (
      let chunk: Bytes | undefined = first;
      chunk && !stream.destroyed;
      chunk = await this.#source.read(SMALL_READ_BYTES)
    ) {
      this.#fed += chunk.length;
      await new Promise((taken) => stream.write(chunk, taken));
    }
    stream.end();
  }

  protected async next(): Promise<Bytes | undefined> {
    if (!this.#chunks) {
      const first = await this.#source.read(SMALL_READ_BYTES);
      if (!first) return undefined;
      if (!this.#decoder)
        throw unsupportedBody(
          `the Content-Encoding is not up to ${MAX_CODINGS} of gzip, br, deflate and zstd`,
        );
      // On demand, since loading it would add a fifth to every isolate's start-up.
      const stream = await this.#decoder(await import("node:zlib"), first[0] ?? 0);
      this.#stream = stream;
      this.#chunks = stream[Symbol.asyncIterator]();
      this.#feed(stream, first).catch((error: Error) => stream.destroy(error));
    }
    const { done, value } = await this.#chunks.next();
    if (!done) return new Uint8Array(value.buffer, value.byteOffset, value.length);
    // zlib silently ignores what follows an end marker, and a part must not pass for the whole.
    const { bytesWritten = this.#fed } = this.#stream as Partial<Zlib>;
    if (bytesWritten < this.#fed)
      throw new Error("there are bytes after the end of the compressed data");
    return undefined;
  }

  cancel(): void {
    this.#stream?.destroy();
    this.#source.cancel();
  }
}

export const canDecompress = (contentEncoding: string): boolean => {
  const codings = codingsIn(contentEncoding);
  return codings.length <= MAX_CODINGS && codings.every((name) => DECODERS.has(name));
};

/**
 * Undoes a Content-Encoding as the body is read. With `mayPassThrough`, a body that nothing reads
 * can still be sent on compressed.
 */
export function decompressed(
  source: Source,
  contentEncoding: string,
  mayPassThrough: boolean,
): Source {
  if (!canDecompress(contentEncoding))
    return new DecompressingSource(source, undefined, mayPassThrough);
  return codingsIn(contentEncoding).reduceRight(
    (inner, name) => new DecompressingSource(inner, DECODERS.get(name), mayPassThrough),
    source,
  );
}

class BytesSource extends ChunkSource {
  constructor(bytes: Bytes) {
    super();
    this.leftover = bytes.length > 0 ? bytes : undefined;
  }

  protected next(): undefined {}

  cancel(): void {}
}

/**
 * Decompresses an upload that has arrived whole. A decoder's window can take megabytes, however
 * little was sent, so none exists while the request waits for its caller or for memory.
 */
export async function inflateUpload(
  sent: Bytes,
  coding: string,
  limit: number,
  memory: MemoryShare,
): Promise<Bytes> {
  const inflate = async (most: number): Promise<Bytes> => {
    await memory.require(most);
    const body = Body.from(decompressed(new BytesSource(sent), coding, false));
    const bytes = await body.whole(most).finally(() => body.cancel());
    if (bytes.length > UNCOUNTED_BYTES) await memory.finishReading(sent.length + bytes.length);
    return bytes;
  };
  // Only trying tells whether it is small enough to go ahead of the large ones.
  for (const most of [UNCOUNTED_BYTES, SMALL_BYTES].filter((size) => size < limit)) {
    try {
      return await inflate(most);
    } catch (error) {
      if (!isFault(error, "too_large")) throw error;
    }
  }
  return inflate(limit);
}
