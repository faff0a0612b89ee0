export const JSON_TYPE = "application/json; charset=utf-8";
export const TEXT_TYPE = "text/plain; charset=utf-8";
export const FORM_TYPE = "application/x-www-form-urlencoded";
export const BYTES_TYPE = "application/octet-stream";

/** The content type less its parameters, in lower case. Empty if there is none. */
export function mediaType(contentType: string | null): string {
  if (contentType === "application/json" || contentType === JSON_TYPE) return "application/json";
  return (contentType?.split(/[;,]/, 1)[0] ?? "").trim().toLowerCase();
}

export const typeOf = (headers: Headers): string => mediaType(headers.get("content-type"));

export const charsetOf = (headers: Headers): string | undefined =>
  /;\s*charset\s*=\s*["']?([^"';,\s]+)/i.exec(headers.get("content-type") ?? "")?.[1];

/** The content type with this charset in place of any that it has. */
export const withCharset = (contentType: string, charset: string): string =>
  `${contentType.replace(/\s*;\s*charset\b[^;]*/gi, "")}; charset=${charset}`;

export const isPlainJson = (type: string): boolean =>
  type === "application/json" || type === "text/json";

export const isJson = (type: string): boolean => isPlainJson(type) || type.endsWith("+json");

/**
 * The Content-Type for a request's JSON once that is in UTF-8, if it says more than "JSON", as
 * `application/merge-patch+json` does. No charset is added, since JSON:API refuses one.
 */
export function ownJsonType(headers: Headers): string | undefined {
  const given = headers.get("content-type") ?? "";
  const saysMore = /^application\/(?:[\w.+-]+\+json\s*(?:;|$)|json\s*;(?!\s*charset=[^;]*$))/i;
  // A careless origin could read such a body as a form, whose fields no rule has seen.
  if (!saysMore.test(given) || /,|urlencoded|multipart/i.test(given)) return undefined;
  return /;\s*charset/i.test(given) ? withCharset(given, "utf-8") : given;
}

export const isJsonLines = (type: string): boolean =>
  /^(application|text)\/(x-)?(ndjson|jsonl|json-?lines)$/.test(type);

/** Whether a body of this type may be data, and not a file. */
export const mayBeData = (type: string): boolean =>
  isJson(type) || type === "" || type === "text/plain" || type === "text/html";

export const isAttachment = (headers: Headers): boolean =>
  /^\s*attachment\s*(;|$)/i.test(headers.get("content-disposition") ?? "");

/** An Accept-style header's values with q above 0, in lower case, best first (RFC 9110 12.4.2). */
export function accepted(header: string | null): string[] {
  return (header ?? "")
    .split(",")
    .map((item) => ({
      value: mediaType(item),
      q: Number(/;\s*q\s*=\s*([\d.]+)/i.exec(item)?.[1] ?? 1),
    }))
    .filter(({ value, q }) => value && q > 0)
    .sort((a, b) => b.q - a.q)
    .map(({ value }) => value);
}
