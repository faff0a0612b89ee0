/** Some runtimes join repeated Cookie headers with a comma, which no valid value holds. */
const BETWEEN_COOKIES = /;|, (?=[^\s=;,]+=)/;

/** The values of the cookies with this name, in order, less their quotes (RFC 6265 section 4.2). */
export function cookieValues(header: string | null, name: string): string[] {
  return (header ?? "").split(BETWEEN_COOKIES).flatMap((pair) => {
    const at = pair.indexOf("=");
    if (at < 0 || pair.slice(0, at).trim() !== name) return [];
    const value = pair.slice(at + 1).trim();
    return /^"(.*)"$/.exec(value)?.[1] ?? value;
  });
}
