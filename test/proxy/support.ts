import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { beforeAll, expect } from "vitest";
import { withClock } from "../support/clock.ts";
import { builtWorker, signing, useEdge } from "../support/edge.ts";
import { verified } from "../support/keys.ts";
import { until } from "../support/until.ts";

export const MiB = 1024 * 1024;
export const JSON_HEADERS = { "content-type": "application/json" };

/** The object inside a verified `rsa-sign` answer. */
export const opened = ({ text }) => JSON.parse(verified(text, signing.publicKey));

/** A policy's routes: `/NAME/*` for each of these settings. */
export const routesOf = (table) =>
  Object.entries(table).map(([name, each]) => ({ match: `/${name}/*`, ...each }));

/** A JSON list of about this many bytes. */
export const listOf = (bytes) => `[${'"fourteen bytes",'.repeat(bytes / 17)}0]`;

/**
 * As `useEdge`, but on workerd's own socket: Miniflare's front proxy, at `edge.front`, recompresses answers and
 * rewrites request headers, as Cloudflare's does, and so would hide what the Worker itself sends.
 */
export function useProxy(policy, options = {}) {
  const { modulesRoot, modules } = builtWorker();
  const contents = readFileSync(join(import.meta.dirname, "observed.js"), "utf8");
  const observed = { type: "ESModule", path: join(modulesRoot, "observed.js"), contents };
  const edge = useEdge(policy, {
    ...withClock({ modulesRoot, modules: [observed, ...modules] }),
    analyticsEngineDatasets: { METRICS: { dataset: "waxseal" } },
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    ...options,
  });
  beforeAll(async () => {
    // Closing an idle connection could race the Worker's next request on it.
    edge.upstream.server.keepAliveTimeout = 0;
    edge.front = edge.url;
    edge.url = (await edge.miniflare.unsafeGetDirectURL()).origin;
  });
  edge.lines = () =>
    edge.logs.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
  /** A request's log lines and data points. The point is written last, so no line can still be on its way. */
  edge.reported = (requestId) =>
    until(() => {
      const own = edge.lines().filter((line) => line.requestId === requestId);
      const points = own.flatMap((line) => line.point ?? []);
      expect(points).not.toEqual([]);
      return { points, failures: own.filter((line) => line.waxseal) };
    });
  return edge;
}

/** Starts a request that the test writes to, reads from or walks away from by itself. */
export function begin(base, path, options = {}) {
  const request = http.request(base, { path, agent: false, ...options }).on("error", () => {});
  const response = new Promise((resolve) =>
    request.on("response", (got) => resolve(got.on("error", () => {}))),
  );
  return { request, response };
}

/** An origin's listener that hands its response to the test: `await origin.response`. */
export function byHand() {
  const { promise, resolve } = Promise.withResolvers();
  const listener = (_request, response) =>
    resolve(Object.assign(response, { gone: once(response, "close") }));
  return Object.assign(listener, { response: promise });
}

/** An origin's listener that sends these bytes, and then closes the connection in the middle of the body. */
export const cutAfter =
  (bytes, headers = JSON_HEADERS, status = 200) =>
  (_request, response) =>
    response.writeHead(status, headers).write(bytes, () => response.socket.end());
