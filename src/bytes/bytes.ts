export type Bytes = Uint8Array<ArrayBuffer>;

export const NO_BYTES: Bytes = new Uint8Array(0);

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export const utf8 = (text: string): Bytes => encoder.encode(text);

/** For bytes that are known to be valid UTF-8. */
export const textOf = (bytes: Bytes): string => decoder.decode(bytes);

export function sizeOf(chunks: readonly Bytes[]): number {
  let size = 0;
  for (const chunk of chunks) size += chunk.length;
  return size;
}

export function concat(chunks: readonly Bytes[]): Bytes {
  if (chunks.length <= 1) return chunks[0] ?? NO_BYTES;
  const whole = new Uint8Array(sizeOf(chunks));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

export function countBytes(bytes: Bytes, test: (byte: number) => boolean): number {
  let count = 0;
  for (let at = 0; at < bytes.length; at++) if (test(bytes[at] as number)) count++;
  return count;
}

/** Compares in a time that does not depend on where the bytes differ. */
export function sameBytes(a: Bytes, b: Bytes): boolean {
  let difference = a.length ^ b.length;
  for (const [index, byte] of a.entries()) difference |= byte ^ (b[index] ?? 0);
  return difference === 0;
}

/**
 * Turns one run of chunks into another, the same wherever the chunks are cut. It adds its output to
 * `out`, which may hold views of the input: nobody changes a chunk once it is passed on. Bad input
 * throws a `Fault`.
 */
export interface Transformer<End = void> {
  push(chunk: Bytes, out: Bytes[]): void;
  end(out: Bytes[]): End;
  /** The bytes that it has not yet passed on, where those can be many. */
  readonly held?: number;
}

/** A transformer that may have to wait for its last bytes, as a signature does. */
export type AnyTransformer = Transformer<void | Promise<void>>;

/** Runs one whole input through a transformer. */
export function transform(transformer: Transformer, input: Bytes): Bytes {
  const out: Bytes[] = [];
  transformer.push(input, out);
  transformer.end(out);
  return concat(out);
}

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
