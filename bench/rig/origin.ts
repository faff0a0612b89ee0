import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";

export interface Server extends AsyncDisposable {
  url: string;
}

/** An origin in this process. The path's last segment names the body, a list of parts that may repeat. */
export async function nodeOrigin(bodies: ReadonlyMap<string, readonly Buffer[]>): Promise<Server> {
  const server = createServer(({ url = "" }, response) => {
    const parts = bodies.get(url.slice(url.lastIndexOf("/") + 1).replace(/\?.*/, "")) ?? [];
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    response.writeHead(length > 0 ? 200 : 404, {
      "content-type": "application/json",
      "content-length": length,
    });
    if (parts.length > 1) Readable.from(parts).pipe(response);
    else response.end(parts[0]);
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}

/** The parts of an array that holds `body` so many times. */
export function repeated(body: Buffer, times: number): Buffer[] {
  const items = Array.from({ length: times }, (_, index) => [
    Buffer.from(index === 0 ? "[" : ","),
    body,
  ]);
  return [...items.flat(), Buffer.from("]")];
}
