import type { Bytes } from "../bytes/bytes.ts";
import { messageOf } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import type { Received } from "./received.ts";
import { UserError } from "./user-error.ts";

const TIMEOUT_MS = 60_000;

/**
 * Sends one request. A redirect is the answer, since it is not signed and so must not be followed.
 */
export async function fetchResponse(
  { method, url, headers }: RequestHead,
  body?: Bytes,
): Promise<Received> {
  if (body && (method === "GET" || method === "HEAD"))
    throw new UserError(`A ${method} request cannot have a body.`);
  if (body && !headers.has("content-type")) headers.set("content-type", "application/json");
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
    return {
      status: response.status,
      headers: [...response.headers],
      body: new Uint8Array(await response.arrayBuffer()),
    };
  } catch (error) {
    const cause = (error as Error).cause ?? error;
    throw new UserError(
      `No whole answer from ${url.origin}: ` +
        `${messageOf(cause) || (cause as { code?: string }).code}`,
    );
  }
}
