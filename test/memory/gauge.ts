import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { begin, JSON_HEADERS, MiB, routesOf } from "../proxy/support.ts";
import { withClock } from "../support/clock.ts";
import { builtWorker, signing, startMiniflare } from "../support/edge.ts";
import { ask, listen } from "../support/http.ts";
import { times } from "../support/times.ts";
import { until } from "../support/until.ts";

export const SECRET = "a secret that both sides know";

/**
 * The Worker, with two additions. `/collect` collects garbage and counts the requests that are still
 * in memory. With X-Drop-After, the runtime drops the request's work without any signal, once the
 * origin has answered the path that it names.
 */
const ENTRY = `
import worker from "./worker.js";
let requests = [];
export default {
  async fetch(request, env, context) {
    if (request.url.endsWith("/collect")) {
      gc(), gc();
      requests = requests.filter((each) => each.deref());
      return Response.json(requests.length);
    }
    requests.push(new WeakRef(request));
    const dropAfter = request.headers.get("x-drop-after");
    if (!dropAfter) return worker.fetch(request, env, context);
    worker.fetch(new Request(request.url), env, context);
    await fetch(env.ORIGIN + dropAfter);
    return new Response();
  },
};`;

export const HEADER_SIGNATURE = {
  sign: {
    algorithm: "HS256",
    encoding: ["hex"],
    over: "${timestamp}.${body}",
    headers: { "X-Time": "${timestamp}", "X-Sign": "${signature}" },
  },
};

/** A JSON list of exactly this many bytes. */
export const jsonOf = (size) => Buffer.from(`${"[1234567".padEnd(size - 2, ",1234567")}0]`);

/**
 * For the enclosing suite: the built Worker under a heap of 128 MB, with a route `/NAME/*` for each
 * of these settings. Local workerd enforces no limit on buffers, so `liveMB` measures them.
 */
export function useGauge(routes, bindings = {}) {
  const listeners = new Map();
  const callers = new Set();
  const gauge = {
    logs: [],
    /** A path under the route, whose requests this listener answers. */
    path(route, listener) {
      const path = `/${route}/${listeners.size}`;
      listeners.set(path, listener);
      return path;
    },
    ask: (path, options) => ask(gauge.url, path, options),
    /** A request that the test drives by itself. It is reset when the test ends. */
    begin(path, options) {
      const caller = begin(gauge.url, path, options);
      callers.add(caller.request);
      return caller;
    },
    liveRequests: async () => Number((await gauge.ask("/collect")).text),
    /**
     * The heap and the buffers that are left after a full collection. Requests that run between
     * a collection and its reading add garbage, so the least of three readings counts.
     */
    liveMB: async () => Math.min(await usedMB(), await usedMB(), await usedMB()),
    /**
     * `liveMB`, once it has stopped growing. No event says so, so two readings some time apart must
     * agree. A busy machine can only make that too early, and the figure too low.
     */
    async steadyMB() {
      for (let last = 0; ; await pause(400)) {
        const live = await gauge.liveMB();
        if (live < last + 0.5) return Math.max(live, last);
        last = live;
      }
    },
    /** The most that is live at any look until `work` has ended. It works between the looks. */
    async peakMB(work) {
      let [peak, ended] = [0, false];
      const ending = Promise.allSettled([work]).then(() => {
        ended = true;
      });
      while (!ended) {
        peak = Math.max(peak, await gauge.liveMB());
        await Promise.race([pause(200), ending]);
      }
      return peak;
    },
    /** Seven bodies of 8 MiB are held at once only if no other request has any of the budget. */
    async expectWholeBudget(idleMB) {
      const body = jsonOf(8 * MiB);
      const before = idleMB ?? (await gauge.liveMB());
      const open = [];
      const path = gauge.path("probe", (_, response) => {
        response.writeHead(200, { ...JSON_HEADERS, "content-length": body.length });
        open.push(response);
        response.write(body.subarray(0, -1));
      });
      const answers = times(7, () => gauge.ask(path));
      await until(async () => expect((await gauge.liveMB()) - before).toBeGreaterThan(52));
      for (const response of open) response.end(body.subarray(-1));
      for (const { status } of await Promise.all(answers)) expect(status).toBe(200);
    },
  };

  async function usedMB() {
    await gauge.ask("/collect");
    inspector.send(JSON.stringify({ id: 1, method: "Runtime.getHeapUsage" }));
    for (;;) {
      const [{ data }] = await once(inspector, "message");
      const { result } = JSON.parse(data);
      if (result) return (result.usedSize + result.backingStorageSize) / MiB;
    }
  }

  let miniflare, origin, inspector;
  beforeAll(async () => {
    origin = await listen((request, response) => listeners.get(request.url)(request, response));
    origin.server.keepAliveTimeout = 0;
    const { modules, ...worker } = builtWorker();
    const entry = { type: "ESModule", path: join(worker.modulesRoot, "gauge.js"), contents: ENTRY };
    // V8's background compiler would keep a closure, and so its request, until its job is taken up.
    process.env.MINIFLARE_WORKERD_V8_FLAGS =
      "--expose-gc --max-old-space-size=128 --no-concurrent-recompilation";
    miniflare = startMiniflare({
      ...withClock({ ...worker, modules: [entry, ...modules] }),
      name: "gauged",
      bindings: { ORIGIN: origin.url, SIGNING_KEY: signing.privateKey, SECRET, ...bindings },
      inspectorPort: 0,
      unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
      handleStructuredLogs: ({ message }) => gauge.logs.push(message),
    });
    gauge.url = (await miniflare.unsafeGetDirectURL("gauged")).origin;
    delete process.env.MINIFLARE_WORKERD_V8_FLAGS;

    const probe = { format: HEADER_SIGNATURE, keys: { sign: "SECRET" }, timeoutMs: 100_000 };
    const policy = { version: 1, routes: routesOf({ ...routes, probe }) };
    await (await miniflare.getKVNamespace("POLICIES")).put("policy", JSON.stringify(policy));
    const health = await gauge.ask("/_waxseal/health");
    expect(health.status, gauge.logs.join("\n")).toBe(200);

    const { port } = await miniflare.getInspectorURL();
    const targets = await (await fetch(`http://127.0.0.1:${port}/json`)).json();
    inspector = new WebSocket(targets.find(({ id }) => /gauged/.test(id)).webSocketDebuggerUrl);
    await once(inspector, "open");
  });
  afterEach(() => {
    for (const { socket } of callers) if (!socket?.destroyed) socket?.resetAndDestroy();
    callers.clear();
    origin.server.closeAllConnections();
  });
  afterAll(async () => {
    inspector?.close();
    origin?.stop();
    await miniflare?.dispose();
  });
  return gauge;
}
