// About the limit for a Worker that looks at the body: it reads the bytes into JavaScript and sends them on unexamined.
// This is the fastest way found. `arrayBuffer()`, default reads, `readAtLeast` and a FixedLengthStream are no faster.
const READ_BYTES = 256 * 1024;
const PREFETCH_BYTES = 1024 * 1024;

async function fill(
  reader: ReadableStreamBYOBReader,
  size: number,
): Promise<Uint8Array<ArrayBuffer>> {
  let buffer = new ArrayBuffer(size);
  for (let filled = 0; filled < size; ) {
    const { done, value } = await reader.read(
      new Uint8Array(buffer, filled, Math.min(size - filled, READ_BYTES)),
    );
    if (done) throw new Error("the body was cut off");
    buffer = value.buffer;
    filled += value.length;
  }
  return new Uint8Array(buffer);
}

export default {
  async fetch(request: Request, env: { ORIGIN: string }): Promise<Response> {
    const response = await fetch(env.ORIGIN + new URL(request.url).pathname, request);
    const reader = response.body?.getReader({ mode: "byob" }) as ReadableStreamBYOBReader;
    let left = Number(response.headers.get("content-length"));
    // A Response copies its bytes, which for a large body costs more than a stream does.
    if (left <= READ_BYTES) return new Response(await fill(reader, left), response);
    const source = {
      expectedLength: left,
      async pull(controller: ReadableStreamDefaultController) {
        const size = Math.min(left, PREFETCH_BYTES);
        left -= size;
        controller.enqueue(await fill(reader, size));
        if (left === 0) controller.close();
      },
    };
    return new Response(new ReadableStream(source), response);
  },
};
