import { afterAll, beforeAll, beforeEach } from "vitest";
import { ask, listen } from "../support/http.ts";

/**
 * Stands between an SDK and the Worker. It passes each request's body through `changeRequest` and
 * each response's through `change`, and keeps the `last` response.
 */
export function useRelay(edge) {
  const relay = {};
  beforeAll(async () => {
    const server = await listen(async (request, response) => {
      const { method, url } = request;
      const { "transfer-encoding": _, "accept-encoding": __, ...headers } = request.headers;
      relay.last = await ask(edge.url, url, {
        method,
        headers,
        body: relay.changeRequest(Buffer.concat(await request.toArray()).toString()),
      });
      const { "content-length": ___, ...kept } = relay.last.headers;
      response.writeHead(relay.last.status, kept).end(relay.change(relay.last.text));
    });
    Object.assign(relay, server);
  });
  beforeEach(() => {
    relay.change = (text) => text;
    relay.changeRequest = (text) => text;
  });
  afterAll(() => relay.stop());
  return relay;
}
