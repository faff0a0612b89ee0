import type { Bytes } from "../bytes/bytes.ts";
import type { AnyTransformer } from "../bytes/transformer.ts";

/** The transformers that the rest of a body has still to pass, in order. */
export type Stages = readonly AnyTransformer[];

export function feed(stage: AnyTransformer, chunks: readonly Bytes[]): Bytes[] {
  const out: Bytes[] = [];
  for (const chunk of chunks) if (chunk.length > 0) stage.push(chunk, out);
  return out;
}

export function passStages(stages: Stages, chunk: Bytes): Bytes[] {
  let chunks = [chunk];
  for (const stage of stages) chunks = feed(stage, chunks);
  return chunks;
}

/** Ends each stage, and passes its last bytes through those after it. */
export async function endStages(stages: Stages): Promise<Bytes[]> {
  let chunks: Bytes[] = [];
  for (const stage of stages) {
    chunks = feed(stage, chunks);
    await stage.end(chunks);
  }
  return chunks;
}
