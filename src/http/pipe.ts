import type { Bytes } from "../bytes/bytes.ts";

/** workerd's own streams. Only the fixed one is sent with a Content-Length. */
interface Runtime {
  FixedLengthStream?: new (length: number) => TransformStream<Bytes, Bytes>;
  IdentityTransformStream?: new () => TransformStream<Bytes, Bytes>;
}

/** A pipe that keeps a body's length, where that is known. Undefined outside workerd. */
export function pipeOf(length: number | undefined): TransformStream<Bytes, Bytes> | undefined {
  const { FixedLengthStream, IdentityTransformStream } = globalThis as Runtime;
  if (!FixedLengthStream || !IdentityTransformStream) return undefined;
  return length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
}
