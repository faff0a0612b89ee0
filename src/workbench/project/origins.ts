import { isIP } from "node:net";

/** Names that resolve only on one computer or one private network. */
const PRIVATE_NAME = /^[^.]+$|\.(localhost|localdomain|local|internal|lan|home\.arpa)$/;

/** Says why a deployed Worker could not fetch this URL, though it works under `waxseal dev`. */
export function whyUnfetchable(url: string): string | undefined {
  if (!URL.canParse(url)) return undefined;
  const host = new URL(url).hostname.replace(/\.$/, "");
  const what = isIP(host.replace(/^\[|\]$/g, ""))
    ? "an IP address"
    : PRIVATE_NAME.test(host) && "not a public name";
  if (!what) return undefined;
  return (
    `Cloudflare cannot fetch ${host}, which is ${what}. ` +
    "Give the origin a public host name before you deploy."
  );
}
