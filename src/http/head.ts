/** A request without its body. */
export interface RequestHead {
  method: string;
  url: URL;
  headers: Headers;
  /** @internal The URL as it arrived, before the parser respelled it. */
  sentUrl?: string | undefined;
}

export const headOf = ({ method, url, headers }: Request): RequestHead => ({
  method,
  url: new URL(url),
  headers,
  sentUrl: url,
});

export const isBodiless = (method: string): boolean => method === "GET" || method === "HEAD";

/** The `Content-Length`, if there is a valid one. */
export function declaredLength(headers: Headers): number | undefined {
  const text = headers.get("content-length") ?? "";
  return /^\d+$/.test(text) ? Number(text) : undefined;
}

// RFC 9110 section 7.6.1
const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-connection",
  "proxy-authenticate",
  "proxy-authorization",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

/** A copy of the headers, less those that belong to one connection. */
export function endToEnd(given: Headers): Headers {
  const headers = new Headers(given);
  const connection = given.get("connection");
  const listed = connection !== "keep-alive" && connection?.match(/[\w!#$%&'*+.^`|~-]+/g);
  for (const name of listed || []) if (!/^content-/i.test(name)) headers.delete(name);
  for (const name of HOP_BY_HOP) headers.delete(name);
  return headers;
}

/** CGI, PHP and WSGI read `X_Name` and `X.Name` as `X-Name`. This gives all three one spelling. */
export const hyphenated = (name: string): string => name.toLowerCase().replace(/[_.]/g, "-");

/** The headers in which callers send credentials of their own. */
export const isCredential = (name: string): boolean => /^(authorization|cookie)$/i.test(name);

export function setOrRemove(headers: Headers, name: string, value: string | null): void {
  if (value === null) headers.delete(name);
  else headers.set(name, value);
}
