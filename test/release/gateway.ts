import { readdirSync } from "node:fs";
import { join } from "node:path";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { listen } from "../support/http.ts";
import { DATA, NOW, POLICY } from "./cases.ts";
import { KEYS } from "./keys.ts";

const STOPPED_CLOCK = `globalThis.Date = class extends Date {
  constructor(...given) { super(...(given.length ? given : [${NOW}])); }
  static now() { return ${NOW}; }
};`;
const ENTRY = 'import "./clock.js"; export { default } from "./worker.js";';

// These belong to one connection or one request, not to the message.
const INCIDENTAL =
  /^(date|connection|keep-alive|transfer-encoding|content-length|x-request-id|mf-.*)$/;

/** A request or response as JSON data. */
export async function toRecord(message) {
  const headers = Object.fromEntries(
    [...message.headers].filter(([name]) => !INCIDENTAL.test(name)),
  );
  return { status: message.status, headers, body: await message.text() };
}

/** A built Worker in workerd, configured as the release's was, with a stopped clock and an origin. */
export async function startGateway(modulesRoot) {
  let [answer, seen] = [];
  const origin = await listen(async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    seen = { url: request.url, header: request.headers["x-sent"], body: text };
    const unchanged = request.headers["if-none-match"] === '"v1"';
    const { status = unchanged ? 304 : 200, headers, body = DATA } = answer;
    response.writeHead(status, { "content-type": "application/json", etag: '"v1"', ...headers });
    response.end(body);
  });

  const module = (name, contents) => ({
    type: name.endsWith(".wasm") ? "CompiledWasm" : "ESModule",
    path: join(modulesRoot, name),
    contents,
  });
  const built = readdirSync(modulesRoot).filter((name) => /\.(js|wasm)$/.test(name));
  const secrets = Object.entries(KEYS).flatMap(([name, key]) => [
    [name, key.private],
    [`${name}_PUBLIC`, key.public],
  ]);
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: "127.0.0.1",
      port: 0,
      cf: false,
      modulesRoot,
      modules: [
        module("entry.js", ENTRY),
        module("clock.js", STOPPED_CLOCK),
        ...built.map((name) => module(name)),
      ],
      compatibilityDate: "2026-04-20",
      compatibilityFlags: ["nodejs_compat", "enable_request_signal"],
      kvNamespaces: ["POLICIES"],
      bindings: {
        ORIGIN: origin.url,
        HEADER_VALUE: "from a binding",
        ...Object.fromEntries(secrets),
      },
      serviceBindings: { SERVICE: () => Response.json(["from a service"]) },
      handleStructuredLogs() {},
    }),
  );
  await (await miniflare.getKVNamespace("POLICIES")).put("policy", JSON.stringify(POLICY));

  return {
    /** The reply, and what the origin saw of the request. `origin` is what that answers. */
    async ask(url, { origin = {}, headers, ...request } = {}) {
      [answer, seen] = [origin, undefined];
      const init = { ...request, headers: { "accept-encoding": "identity", ...headers } };
      return { ...(await toRecord(await miniflare.dispatchFetch(url, init))), seen };
    },
    async stop() {
      await miniflare.dispose();
      origin.stop();
    },
  };
}
