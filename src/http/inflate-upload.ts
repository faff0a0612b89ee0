import type { Bytes } from "../bytes/bytes.ts";
import { isFault } from "../fault.ts";
import { Body } from "./body.ts";
import { SMALL_BYTES } from "./budget.ts";
import { decompressed } from "./decompress.ts";
import type { MemoryShare } from "./memory-share.ts";
import { ChunkSource } from "./source.ts";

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
    await memory.finishReading(sent.length + bytes.length);
    return bytes;
  };
  try {
    // Only trying tells whether it is small enough to go ahead of the large ones.
    return await inflate(Math.min(limit, SMALL_BYTES));
  } catch (error) {
    if (limit <= SMALL_BYTES || !isFault(error, "too_large")) throw error;
    return inflate(limit);
  }
}
