// The limit for a Worker that looks at the body: it reads the bytes into JavaScript and sends them on, unexamined.
export default {
  async fetch(request: Request, env: { ORIGIN: string }): Promise<Response> {
    const response = await fetch(env.ORIGIN + new URL(request.url).pathname, request);
    const length = Number(response.headers.get("content-length"));
    const reader = (response.body as ReadableStream).getReader({ mode: "byob" }) as ReadableStreamBYOBReader & {
      readAtLeast(least: number, view: Uint8Array): Promise<ReadableStreamReadResult<Uint8Array>>;
    };
    const { value } = await reader.readAtLeast(length, new Uint8Array(length));
    // A Response copies its bytes, which for a large body costs more than a stream does.
    if (length <= 64 * 1024) return new Response(value as BodyInit, response);
    const source = {
      expectedLength: length,
      start(controller: ReadableStreamDefaultController) {
        controller.enqueue(value);
        controller.close();
      },
    };
    return new Response(new ReadableStream(source), response);
  },
};
