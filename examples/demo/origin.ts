import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { partnerAnswer } from "./partner.ts";

// Written as text, since JavaScript would round these ids and drop the zero of 88.80.
const ORDER = '{"id":9223372036854775807,"total":88.80,"state":"paid"}';
const CUSTOMERS =
  '[{"customer_id":9007199254740993,"display_name":"Example Shop","password_hash":"not-a-real-hash",' +
  '"contacts":[{"kind":"billing","phone":"13800001111"}]}]';

function answer(line: string, received: string): [status: number, body: string] {
  if (line === "POST /internal/payments") return [200, `{"received":${received || "null"}}`];
  if (/^POST \/orders\/[^/]+$/.test(line)) return [200, ORDER];
  if (/^POST \/api\/user\/[^/]+$/.test(line)) return [403, '{"msg":"no permission"}'];
  if (line === "GET /customers") return [200, CUSTOMERS];
  if (line === "GET /openapi.json")
    return [200, readFileSync(new URL("openapi.json", import.meta.url), "utf8")];
  return [404, '{"msg":"no such resource"}'];
}

/**
 * Starts a small API that speaks plain JSON, and resolves to its address. At /gateway it stands in
 * for the partner's server, which checks signatures with `partnerSecret`.
 */
export async function startOrigin(partnerSecret: string): Promise<string> {
  const server = createServer(async (request, response) => {
    const line = `${request.method} ${request.url?.split("?")[0]}`;
    const received = await text(request).catch(() => "");
    const [status, body] =
      line === "POST /gateway" ? partnerAnswer(received, partnerSecret) : answer(line, received);
    response.writeHead(status, { "content-type": "application/json" }).end(body);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
