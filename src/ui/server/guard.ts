import { timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { MAX_POLICY_BYTES } from "../../policy/schema.ts";

/** Room for the largest policy as a JSON string, and a body to preview. */
const MAX_REQUEST_BYTES = 4 * MAX_POLICY_BYTES;

/** A request that the server will not act on. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

function isToken(given: string | null, token: string): boolean {
  const [a, b] = [Buffer.from(given ?? ""), Buffer.from(token)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/** Throws unless the request comes from this server's own page, or opens it. Returns the path. */
export function authorize(
  { headers, method, socket, url = "" }: IncomingMessage,
  token: string,
): string {
  const { host = "", origin } = headers;
  // DNS rebinding: a site whose name resolves to 127.0.0.1 would be same-origin with this server.
  const hosts = ["127.0.0.1", "localhost"].map(
    (name) => new URL(`http://${name}:${socket.localPort}`).host,
  );
  if (!hosts.includes(host)) throw new Refusal(403, `This server answers only as ${hosts[0]}.`);
  if (origin === undefined ? method === "POST" : origin !== `http://${host}`) {
    throw new Refusal(403, "This server answers only its own page.");
  }
  const [path = "", query] = url.split("?", 2);
  if (!isToken(new URLSearchParams(query).get("token"), token)) {
    throw new Refusal(
      403,
      "The token is missing or out of date. Open the address that waxseal ui printed.",
    );
  }
  return path;
}

/** Reads a request's JSON, and stops as soon as it is known to be too large. */
export async function readJson(request: IncomingMessage): Promise<unknown> {
  if (request.headers["content-type"] !== "application/json")
    throw new Refusal(415, "The body must be JSON.");
  const tooLarge = new Refusal(
    413,
    `This is over ${MAX_REQUEST_BYTES / 2 ** 20} MiB, more than the page handles.`,
  );
  if (Number(request.headers["content-length"]) > MAX_REQUEST_BYTES) throw tooLarge;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_REQUEST_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  try {
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(Buffer.concat(chunks)));
  } catch {
    throw new Refusal(400, "The body is not valid JSON.");
  }
}

/** The page runs only its own script and styles, calls only this server, and parses no markup. */
export const securityHeaders = (nonce: string): Record<string, string> => ({
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    // CodeMirror adds a style element of its own.
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self' data:",
    "font-src data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; "),
  "cache-control": "no-store",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
});
