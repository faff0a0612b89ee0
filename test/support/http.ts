import { once } from "node:events";
import http from "node:http";

/** Starts a server on a free loopback port. */
export async function listen(listener) {
  const server = http.createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => {
    server.closeAllConnections();
    server.close();
  };
  return { server, url: `http://127.0.0.1:${server.address().port}`, stop };
}

/** A request listener that answers with this body, as JSON unless `headers` say otherwise. Null leaves a header out. */
export function answer(body, status = 200, headers = {}) {
  const all = Object.entries({ "content-type": "application/json", ...headers }).filter(
    ([, value]) => value !== null,
  );
  return (_request, response) => {
    response.statusCode = status;
    for (const [name, value] of all) response.setHeader(name, value);
    response.end(body);
  };
}

/** One request, with its path as spelled and its response undecoded. `complete` is false if that was cut off. */
export async function ask(base, path, { method = "GET", headers = {}, body, agent = false } = {}) {
  const request = http.request(base, { path, method, headers, agent });
  if (body !== undefined) request.setHeader("content-length", Buffer.byteLength(body));
  const [response] = await once(request.end(body), "response");
  request.on("error", () => {});
  const chunks = [];
  try {
    for await (const chunk of response) chunks.push(chunk);
  } catch {}
  const bytes = Buffer.concat(chunks);
  const { statusCode: status, complete } = response;
  const cause = response.headers["waxseal-error"];
  return { status, headers: response.headers, cause, complete, bytes, text: bytes.toString() };
}
