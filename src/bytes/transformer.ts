import { type Bytes, concat } from "./bytes.ts";

/**
 * Turns one run of chunks into another, the same wherever the chunks are cut. It adds its output to
 * `out`, which may hold views of the input: nobody changes a chunk once it is passed on. Bad input
 * throws a `Fault`.
 */
export interface Transformer<End = void> {
  push(chunk: Bytes, out: Bytes[]): void;
  end(out: Bytes[]): End;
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
