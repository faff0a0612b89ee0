import { createHmac, randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { withClock } from "../support/clock.ts";
import { builtWorker, startMiniflare } from "../support/edge.ts";
import { ask, listen } from "../support/http.ts";

export const SECRETS = { ACME: randomUUID(), GLOBEX: randomUUID() };
export const REPLAYS = { className: "Replays", useSQLite: true };

export const timed = (options) => ({
  sign: {
    algorithm: "HS256",
    over: "${timestampMs}\n${body}",
    headers: { "X-Time": "${timestampMs}", "X-Sig": "${signature}" },
    ...options,
  },
});

export const hmac = (text, secret = SECRETS.ACME) =>
  createHmac("sha256", secret).update(text).digest("base64");

/** A request as `timed` wants it, unlike any other unless it is given a body. */
export function signed({ body = `"${randomUUID()}"`, time = Date.now(), secret } = {}) {
  const headers = { "x-time": `${time}`, "x-sig": hmac(`${time}\n${body}`, secret) };
  return { method: "POST", body, headers: { "content-type": "application/json", ...headers } };
}

export const policyOf = (...routes) => ({
  version: 1,
  defaults: { keys: { verify: Object.keys(SECRETS) } },
  routes: routes.length > 0 ? routes : [{ match: "/pay", requestFormat: timed(), once: true }],
});

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "waxseal-replays-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/**
 * For one test: a built Worker for each entry of `gateways`, all with this policy and one origin.
 * The first holds the namespace, unless an entry has `durableObjects` of its own.
 */
export async function startGateways(policy, { gateways = [{}], others = [], ...shared } = {}) {
  const rig = { calls: 0, logs: [] };
  const origin = await listen((request, response) => {
    rig.calls++;
    request.resume();
    response.setHeader("content-type", "application/json").end("{}");
  });
  const workers = gateways.map(({ bindings, ...options }, index) => ({
    ...withClock(builtWorker()),
    name: `gateway-${index}`,
    kvNamespaces: { POLICIES: "policies" },
    durableObjects: { REPLAYS: { ...REPLAYS, ...(index > 0 && { scriptName: "gateway-0" }) } },
    bindings: { ...SECRETS, ORIGIN: origin.url, POLICY_TTL: "0", ...bindings },
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    ...options,
  }));
  const miniflare = startMiniflare({
    workers: [...workers, ...others],
    handleStructuredLogs: ({ message }) => rig.logs.push(message),
    ...shared,
  });
  let stopping;
  rig.stop = () => {
    origin.stop();
    stopping ??= miniflare.dispose();
    return stopping;
  };
  onTestFinished(rig.stop);
  await (await miniflare.getKVNamespace("POLICIES")).put("policy", JSON.stringify(policy));
  const urls = await Promise.all(workers.map(({ name }) => miniflare.unsafeGetDirectURL(name)));
  rig.url = urls[0];
  rig.ask = (path, request, gateway = 0) => ask(urls[gateway], path, request);
  /** The status, and the cause if there is one. */
  rig.outcome = async (...given) => {
    const { status, cause = "" } = await rig.ask(...given);
    return `${status} ${cause}`.trim();
  };
  return rig;
}
