import { readFile } from "node:fs/promises";

export const ASSET_TYPES = {
  "page.js": "text/javascript",
  "page.css": "text/css",
  "seal.svg": "image/svg+xml",
};

/** Each file's text, by its name. */
export type Assets = Map<string, string>;

/** The installed package has the page in dist/page. A clone bundles it from source at start-up. */
export async function loadAssets(): Promise<Assets> {
  if (import.meta.url.endsWith(".ts")) {
    // The URL is computed so that tsc leaves the import alone: an installed package has no esbuild.
    const builder: typeof import("../build.ts") = await import(
      new URL("../build.ts", import.meta.url).href
    );
    return builder.bundlePage();
  }
  const folder = new URL("../../page/", import.meta.url);
  const read = async (name: string): Promise<[string, string]> => [
    name,
    await readFile(new URL(name, folder), "utf8"),
  ];
  return new Map(await Promise.all(Object.keys(ASSET_TYPES).map(read)));
}

/** Both values are random Base64url from this server, so they need no escaping. */
export const pageHtml = (token: string, nonce: string): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>waxseal</title>
<link rel="icon" href="/seal.svg?token=${token}">
<link rel="stylesheet" href="/page.css?token=${token}">
<script type="module" nonce="${nonce}" src="/page.js?token=${token}"></script>
<body></body>
</html>
`;
