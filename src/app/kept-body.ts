// A body can be read only once, but a handler often looks at one before it forwards the request.

import type { Bytes } from "../bytes/bytes.ts";
import { type Inbound, inboundOf, isInMemory, ReadBody } from "../gateway/messages.ts";
import type { WorkerRequest } from "../gateway/workers.ts";
import { declaredLength, isBodiless } from "../http/head.ts";

/** The memory budget does not count these copies, and most handlers never use theirs. */
const MAX_KEPT_BYTES = 1024 * 1024;

const kept = new WeakMap<Request, Bytes>();

async function readAndKeep(request: Request): Promise<ArrayBuffer> {
  const buffer = await Request.prototype.arrayBuffer.call(request);
  if (buffer.byteLength <= MAX_KEPT_BYTES || isInMemory(request))
    kept.set(request, new Uint8Array(buffer.slice(0)));
  return buffer;
}

const READERS = ["arrayBuffer", "blob", "bytes", "formData", "json", "text"] as const;

const KEEPING_READERS: PropertyDescriptorMap = Object.fromEntries(
  READERS.map((name) => {
    async function value(this: Request): Promise<unknown> {
      const buffer = await readAndKeep(this);
      if (name === "arrayBuffer") return buffer;
      const type = this.headers.get("content-type");
      return new Response(buffer, { headers: type ? { "content-type": type } : {} })[name]();
    }
    return [name, { value, writable: true, configurable: true }];
  }),
);

/** Has the methods that read all of a request's body keep a copy of it. */
export function keepBodyWhenRead(request: Request): void {
  const { method, headers } = request;
  const mayFit = isInMemory(request) || (declaredLength(headers) ?? 0) <= MAX_KEPT_BYTES;
  if (!isBodiless(method) && mayFit && !Object.hasOwn(request, "json"))
    Object.defineProperties(request, KEEPING_READERS);
}

/** The request for the origin. Its body streams, unless that is in memory or has been kept. */
export async function toForward(request: WorkerRequest, url: URL): Promise<Inbound> {
  const isUsed = request.bodyUsed || request.body?.locked;
  if (!isUsed && isInMemory(request)) await readAndKeep(request);
  const bytes = kept.get(request);
  if (bytes) {
    const headers = new Headers(request.headers);
    headers.delete("content-length");
    return { method: request.method, url, headers, body: new ReadBody(bytes, headers, request.cf) };
  }
  if (!isUsed) return inboundOf(request, url);
  throw new TypeError(
    "forward() has no body to send: it was forwarded already, or read as a stream, or is over " +
      "1 MiB. Read request.clone(), or a small body whole, as request.text() does.",
  );
}
