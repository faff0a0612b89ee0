// For `waxseal dev`: starts `wrangler dev`, asks the Worker for its health, and
// watches the policy file.

import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { stat } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode } from "../files.ts";
import { inheritedValue, type Project, selectEnvironment, valueAt } from "../project/config.ts";
import { runWrangler, spawnWrangler } from "../project/wrangler.ts";
import type { KvTarget } from "../store/kv.ts";
import { UserError } from "../user-error.ts";

const HOST = "127.0.0.1";

/** This port if it is free, or for 0 one that is. */
async function freePort(port: number): Promise<number> {
  const probe = createServer();
  try {
    await once(probe.listen(port, HOST), "listening");
  } catch (error) {
    const why = errorCode(error) === "EADDRINUSE" ? "is in use" : "is not open to this user";
    throw new UserError(`Port ${port} ${why}. Name another with --port, or 0 for a free one.`);
  }
  const { port: found } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return found;
}

const INFER_HOST = "--infer-origin-from-routes";

/**
 * The options of `wrangler dev` for the port, and for the host in the URLs that the Worker sees.
 * Left to itself, wrangler puts `dev.host` or the first route's host there, and then a signature
 * over the host that was called does not verify. Only `"origin": "zone"` needs it so.
 */
export async function addressOptions(
  project: Project,
  { port, host, usesZone }: { port: number; host?: string; usesZone: boolean },
): Promise<string[]> {
  const free = await freePort(port);
  if (host) return [`--port=${port}`, `--local-upstream=${host}`];
  if (usesZone) return [`--port=${port}`];
  const asCalled = [`--port=${port}`, "--upstream-protocol=http"];
  const environment = selectEnvironment(project);
  if (!valueAt(environment.config.data, "dev", "host")) {
    if (!inheritedValue(environment, "route") && !inheritedValue(environment, "routes"))
      return asCalled;
    const help = await runWrangler(project, ["dev", "--help"], "log");
    if (help.includes(INFER_HOST)) return [...asCalled, `${INFER_HOST}=false`];
  }
  // No option turns `dev.host` off, nor the routes in an older wrangler. It can only be replaced.
  return [`--port=${free}`, "--upstream-protocol=http", `--local-upstream=${HOST}:${free}`];
}

/**
 * Starts `wrangler dev`. With POLICY_TTL at 0, a newly stored policy applies at once. `onLine`
 * takes each line that wrangler or the Worker prints.
 */
export function startWorker(
  target: KvTarget,
  { address, origin }: { address: readonly string[]; origin?: string },
  onLine: (stream: "stdout" | "stderr", line: string) => void,
): ChildProcess {
  const args = [
    "dev",
    "--local",
    `--ip=${HOST}`,
    ...address,
    "--local-protocol=http",
    "--inspector-port=0",
    `--persist-to=${target.persistTo}`,
    "--show-interactive-dev-session=false",
    "--var=POLICY_TTL:0",
    ...(origin === undefined ? [] : [`--var=ORIGIN:${origin}`]),
  ];
  const child = spawnWrangler(target, args, { stdio: ["ignore", "pipe", "pipe", "ipc"] });
  for (const name of ["stdout", "stderr"] as const) {
    createInterface(child[name] as NodeJS.ReadableStream).on("line", (line) => {
      // Scripts wait for "Ready on", so `waxseal dev` prints that itself, once the policy is in
      // use.
      if (line.trim() && !line.includes("Ready on")) onLine(name, line);
    });
  }
  return child;
}

/** The Worker's address, once it listens. It rejects when `signal` fires. */
export function addressOf(worker: ChildProcess, signal: AbortSignal): Promise<string> {
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    worker.on("message", (message) => {
      const { event, port } = typeof message === "string" ? JSON.parse(message) : message;
      if (event === "DEV_SERVER_READY") resolve(`http://${HOST}:${port}`);
    });
  });
}

const RETRY_MS = 200;

export type Health = "ok" | "no_policy" | "key_unavailable" | "other_failure" | "not_waxseal";

/** Asks a local Worker's `/_waxseal/health`, until it answers. */
export async function askHealth(url: string, signal: AbortSignal): Promise<Health> {
  const id = randomUUID();
  const init = { signal, redirect: "manual", headers: { "x-request-id": id } } as const;
  let response: Response | undefined;
  while (!response)
    response = await fetch(`${url}/_waxseal/health`, init).catch(() =>
      sleep(RETRY_MS, undefined, { signal }),
    );

  // An app may answer 200 to any path, but is unlikely to echo the id and say "ok" as well.
  if (response.ok && response.headers.get("x-request-id") === id) {
    const body = await response.json().catch(() => undefined);
    return valueAt(body, "status") === "ok" ? "ok" : "not_waxseal";
  }
  await response.body?.cancel();
  const cause = response.headers.get("waxseal-error");
  if (cause === "no_policy" || cause === "key_unavailable") return cause;
  return cause ? "other_failure" : "not_waxseal";
}

const POLL_MS = 100;

async function versionOf(path: string): Promise<string> {
  const found = await stat(path).catch(() => undefined);
  return found ? `${found.ino} ${found.size} ${found.mtimeMs} ${found.ctimeMs}` : "missing";
}

/**
 * Yields once for each save from now on, and throws when `signal` fires. It polls, since file
 * events miss saves by rename, symbolic links and some mounts.
 */
export async function saves(path: string, signal: AbortSignal): Promise<AsyncIterable<void>> {
  let yielded = await versionOf(path);
  return (async function* () {
    for (let seen = yielded; ; ) {
      await sleep(POLL_MS, undefined, { signal });
      const earlier = seen;
      seen = await versionOf(path);
      // Editors save in several steps, so wait until two polls agree.
      if (seen === yielded || seen !== earlier) continue;
      yielded = seen;
      yield;
    }
  })();
}
