import { waxseal } from "../../src/index.ts";

const encoder = new TextEncoder();

/** A stream of these bytes, cut at each of the offsets. */
export function cutAt(body, offsets = []) {
  const bytes = typeof body === "string" ? encoder.encode(body) : body;
  const ends = [
    ...new Set([...offsets.map((offset) => offset % (bytes.length + 1)), bytes.length]),
  ].sort((a, b) => a - b);
  return ReadableStream.from(ends.map((end, index) => bytes.slice(ends[index - 1] ?? 0, end)));
}

/** A JSON response, unless `headers` give another type. */
export const jsonResponse = (body, status = 200, headers = {}) =>
  new Response(body, { status, headers: { "content-type": "application/json", ...headers } });

export async function call(app, path = "/", { env, ...init } = {}) {
  const response = await app.fetch(new Request(`https://api.test${path}`, init), env);
  const { status, headers } = response;
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(await response.arrayBuffer());
  return { status, headers, text, cause: headers.get("waxseal-error") };
}

/** Sends one answer through a policy (an object or text), inside this isolate. */
export const through = (policy, response, path, init) =>
  call(waxseal({ policy, origin: { fetch: () => response } }), path, init);

export const withFormat = (format, settings = {}) => ({
  version: 1,
  defaults: { format, ...settings },
});
