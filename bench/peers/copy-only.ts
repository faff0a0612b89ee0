// About the limit for a Worker that looks at the body: it reads the bytes into JavaScript and sends them on unexamined.
interface Reader {
  readAtLeast(least: number, view: Uint8Array): Promise<{ value: Uint8Array<ArrayBuffer> }>;
}

/** Larger buffers are slower in a process that has served small bodies too. */
const READ_BYTES = 256 * 1024;

export default {
  async fetch(request: Request, env: { ORIGIN: string }): Promise<Response> {
    const response = await fetch(env.ORIGIN + new URL(request.url).pathname, request);
    const reader = response.body?.getReader({ mode: "byob" }) as unknown as Reader;
    let left = Number(response.headers.get("content-length"));
    const read = async (): Promise<Uint8Array<ArrayBuffer>> => {
      const size = Math.min(left, READ_BYTES);
      left -= size;
      return (await reader.readAtLeast(size, new Uint8Array(size))).value;
    };
    // A Response copies its bytes, which for a large body costs more than a stream does.
    if (left <= 64 * 1024) return new Response(await read(), response);
    const source = {
      expectedLength: left,
      async pull(controller: ReadableStreamDefaultController) {
        controller.enqueue(await read());
        if (left === 0) controller.close();
      },
    };
    return new Response(new ReadableStream(source), response);
  },
};
