import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { messageOf } from "../../fault.ts";
import { PolicyError } from "../../policy/error.ts";
import { UserError } from "../../workbench/user-error.ts";
import { act, isAction } from "./actions.ts";
import { authorize, Refusal, readJson, securityHeaders } from "./guard.ts";
import type { Workspace } from "./inputs.ts";

const ASSET_TYPES = {
  "page.js": "text/javascript",
  "page.css": "text/css",
  "seal.svg": "image/svg+xml",
};

/**
 * The text of each of the page's files, by name. The installed package has them in dist/page. A
 * clone bundles them from source at start-up.
 */
async function loadAssets(): Promise<Map<string, string>> {
  if (import.meta.url.endsWith(".ts")) {
    // The URL is computed so that tsc leaves the import alone: an installed package has no esbuild.
    const builder: typeof import("../build.ts") = await import(
      new URL("../build.ts", import.meta.url).href
    );
    return (await builder.bundle()).assets;
  }
  const folder = new URL("../../page/", import.meta.url);
  const read = async (name: string): Promise<[string, string]> => [
    name,
    await readFile(new URL(name, folder), "utf8"),
  ];
  return new Map(await Promise.all(Object.keys(ASSET_TYPES).map(read)));
}

/** Both values are random Base64url from this server, so they need no escaping. */
const pageHtml = (token: string, nonce: string): string => `<!doctype html>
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

type TypedBody = [type: string, body: string];

const random = (): string => randomBytes(24).toString("base64url");

function statusOf(error: unknown): number {
  if (error instanceof Refusal) return error.status;
  return error instanceof UserError || error instanceof PolicyError ? 422 : 500;
}

/**
 * Serves the page for one policy file on 127.0.0.1, and resolves to its address, which holds the
 * token. `onCrash` gets the stack of any exception that is not the user's mistake.
 */
export async function servePage(
  workspace: Workspace,
  port: number,
  onCrash: (stack: string) => void,
): Promise<string> {
  const token = random();
  const assets = await loadAssets();

  async function answer(request: IncomingMessage, nonce: string): Promise<TypedBody> {
    const pathname = authorize(request, token);
    const [, action = ""] = /^\/api\/(.*)$/.exec(pathname) ?? [];
    if (isAction(action) && request.method === "POST") {
      const output = await act(action, await readJson(request), workspace);
      return ["application/json", JSON.stringify(output)];
    }
    if (isAction(action) || !/^(GET|HEAD)$/.test(request.method ?? ""))
      throw new Refusal(405, "That method is not used here.");
    if (pathname === "/") return ["text/html", pageHtml(token, nonce)];
    const name = pathname.slice(1) as keyof typeof ASSET_TYPES;
    const asset = assets.get(name);
    if (asset === undefined) throw new Refusal(404, "There is nothing here.");
    return [ASSET_TYPES[name], asset];
  }

  async function listener(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const nonce = random();
    const [type, body] = await answer(request, nonce).catch((error): TypedBody => {
      response.statusCode = request.errored ? 400 : statusOf(error);
      if (response.statusCode === 500) onCrash(error?.stack ?? messageOf(error));
      return ["text/plain", messageOf(error)];
    });
    // Read and discard the rest of a refused body: a client that is cut off never sees the answer.
    request.resume();
    response.writeHead(response.statusCode, {
      ...securityHeaders(nonce),
      "content-type": `${type}; charset=utf-8`,
    });
    response.end(body);
  }

  const server = createServer(listener);
  await once(server.listen(port, "127.0.0.1"), "listening").catch(
    (error: NodeJS.ErrnoException) => {
      const why = error.code === "EADDRINUSE" ? "is in use" : `cannot be used (${error.code})`;
      throw new UserError(
        `Port ${port} ${why}. Choose another with --port, or leave that out for a free one.`,
      );
    },
  );
  const bound = server.address() as AddressInfo;
  return `http://${bound.address}:${bound.port}/?token=${token}`;
}
