import type { Bytes } from "../bytes/bytes.ts";
import { pipeOf } from "./pipe.ts";
import { declaredLength } from "./reply.ts";

const READ_BYTES = 64 * 1024;

/** A request's body as it comes, with a call of `moved` for each part that the origin takes. */
export function watchedUpload({ body, headers }: Request, moved: () => void): ReadableStream<Bytes> | undefined {
  const pipe = body && pipeOf(declaredLength(headers));
  if (!pipe) return undefined;
  const writer = pipe.writable.getWriter();
  const pump = async (): Promise<void> => {
    const reader = body.getReader({ mode: "byob" });
    let part = await reader.read(new Uint8Array(Math.min(declaredLength(headers) || READ_BYTES, READ_BYTES)));
    while (!part.done) {
      await writer.write(part.value.slice());
      moved();
      part = await reader.read(new Uint8Array(part.value.buffer));
    }
    await writer.close();
  };
  // An upload that is cut off must look cut off to the origin too.
  pump().catch((error) => writer.abort(error).catch(() => {}));
  return pipe.readable;
}
