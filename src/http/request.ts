/** A request without its body. */
export interface RequestFacts {
  method: string;
  url: URL;
  headers: Headers;
}

export const isBodiless = (method: string): boolean => method === "GET" || method === "HEAD";

/** The `Content-Length`, if there is a valid one. */
export function declaredLength(headers: Headers): number | undefined {
  const text = headers.get("content-length") ?? "";
  return /^\d+$/.test(text) ? Number(text) : undefined;
}
