import { charsetNamed } from "../bytes/charset.ts";
import { accepted } from "./media.ts";

/** Some servers and clients put their charset into the header, as in `Content-Encoding: UTF-8`. */
const isCoding = (name: string): boolean =>
  /^(gzip|br|deflate|zstd)$/.test(name) ||
  (name !== "" && name !== "identity" && !charsetNamed(name));

/** The codings that a Content-Encoding names, in the order in which they were applied. */
export const codingsIn = (header: string | null): string[] =>
  (header ?? "")
    .split(",")
    .map((name) =>
      name
        .trim()
        .toLowerCase()
        .replace(/^x-gzip$/, "gzip"),
    )
    .filter(isCoding);

/** The caller's own Accept-Encoding. Cloudflare replaces the header, and keeps this in `cf`. */
export function callersCodings(request: Request): string {
  const { cf } = request as { cf?: { clientAcceptEncoding?: string } };
  return cf?.clientAcceptEncoding ?? request.headers.get("accept-encoding") ?? "";
}

/** RFC 9110 section 12.5.3, except that a caller which names no coding is taken to know none. */
export function acceptsCodings(request: Request, contentEncoding: string): boolean {
  const header = callersCodings(request);
  const welcome = accepted(header);
  const named = accepted(header.replace(/;[^,]*/g, ""));
  return codingsIn(contentEncoding).every((name) =>
    welcome.includes(named.includes(name) ? name : "*"),
  );
}
