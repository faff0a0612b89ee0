import { readdirSync } from "node:fs";
import { join } from "node:path";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll, inject } from "vitest";
import { collectCoverage } from "./coverage.ts";
import { answer, ask, listen } from "./http.ts";
import { keyPair } from "./keys.ts";

/** The pair whose private half is every test Worker's SIGNING_KEY. */
export const signing = keyPair();

/** Miniflare's options for the built Worker. */
export function builtWorker(modulesRoot = inject("bundle")) {
  const wasm = readdirSync(modulesRoot).filter((name) => name.endsWith(".wasm"));
  return {
    modulesRoot,
    modules: ["worker.js", ...wasm].map((name, index) => ({
      type: index === 0 ? "ESModule" : "CompiledWasm",
      path: join(modulesRoot, name),
    })),
    ...inject("runtime"),
    kvNamespaces: ["POLICIES"],
  };
}

export const startMiniflare = (options) =>
  new Miniflare(convertV4MiniflareOptions({ host: "127.0.0.1", port: 0, cf: false, ...options }));

/**
 * For the enclosing suite: the built Worker in workerd, with this policy in KV (null for none), in front of an
 * origin on loopback. `policy` and `bindings` may be functions, which are called once the origin is up.
 */
export function useEdge(policy, { bindings = {}, ...options } = {}) {
  const edge = {
    /** The origin's request listener. It finds the request's body in `request.body`. */
    origin: answer("{}"),
    /** The requests that the origin got. */
    seen: [],
    logs: [],
    store: (next) => edge.kv.put("policy", typeof next === "string" ? next : JSON.stringify(next)),
    /** Sends one request, which `origin` answers. `seen` is what the origin got of it, if anything. */
    async ask(path, { origin = answer("{}"), ...request } = {}) {
      Object.assign(edge, { origin, seen: [] });
      return { ...(await ask(edge.url, path, request)), seen: edge.seen[0] };
    },
  };
  const resolved = async (value) => (typeof value === "function" ? value(edge) : value);

  beforeAll(async () => {
    edge.upstream = await listen(async (request, response) => {
      request.body = Buffer.concat(await request.toArray().catch(() => []));
      const { method, url, headers, body } = request;
      edge.seen.push({ method, url, headers, body, text: body.toString() });
      edge.origin(request, response);
    });
    const usual = { ORIGIN: edge.upstream.url, POLICY_TTL: "0", SIGNING_KEY: signing.privateKey };
    edge.miniflare = startMiniflare({
      ...builtWorker(),
      bindings: { ...usual, ...(await resolved(bindings)) },
      handleStructuredLogs: ({ message }) => edge.logs.push(message),
      ...options,
    });
    edge.url = (await edge.miniflare.ready).origin;
    edge.kv = await edge.miniflare.getKVNamespace("POLICIES");
    if (policy !== null) await edge.store(await resolved(policy));
  });
  afterAll(async () => {
    if (inject("coverage") && edge.url) await collectCoverage(edge.miniflare);
    await edge.miniflare?.dispose();
    edge.upstream?.stop();
  });
  return edge;
}
