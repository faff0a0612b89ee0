import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { errorCode } from "../files.ts";
import type { KvTarget } from "../publish/kv.ts";
import { UserError } from "../user-error.ts";
import { spawnWrangler } from "../wrangler.ts";

const HOST = "127.0.0.1";

export interface DevWorker {
  /** Its address, once it listens. It rejects if wrangler ends first. */
  url: Promise<string>;
  ended: Promise<unknown>;
  stop(): Promise<unknown>;
}

export async function assertPortFree(port: number): Promise<void> {
  const probe = createServer();
  try {
    await once(probe.listen(port, HOST), "listening");
  } catch (error) {
    const why = errorCode(error) === "EADDRINUSE" ? "is in use" : "is not open to this user";
    throw new UserError(`Port ${port} ${why}. Name another with --port, or 0 for a free one.`);
  }
  await once(probe.close(), "close");
}

/** Takes each line that wrangler or the Worker prints. */
export type OnLine = (stream: "stdout" | "stderr", line: string) => void;

function relay(child: ChildProcess, onLine: OnLine): void {
  for (const name of ["stdout", "stderr"] as const) {
    createInterface(child[name] as NodeJS.ReadableStream).on("line", (line) => {
      // Scripts wait for "Ready on", so `waxseal dev` prints that itself, once the policy is in
      // use.
      if (line.trim() && !line.includes("Ready on")) onLine(name, line);
    });
  }
}

/** Starts `wrangler dev`. With POLICY_TTL at 0, a newly stored policy applies at once. */
export function startWorker(
  target: KvTarget,
  port: number,
  origin: string | undefined,
  onLine: OnLine,
): DevWorker {
  const args = [
    "dev",
    "--local",
    `--ip=${HOST}`,
    `--port=${port}`,
    "--inspector-port=0",
    `--persist-to=${target.persistTo}`,
    "--show-interactive-dev-session=false",
    "--var=POLICY_TTL:0",
    ...(origin === undefined ? [] : [`--var=ORIGIN:${origin}`]),
  ];
  const child = spawnWrangler(target, args, { stdio: ["ignore", "pipe", "pipe", "ipc"] });
  relay(child, onLine);
  const ended = once(child, "exit");
  const url = new Promise<string>((resolve, reject) => {
    child.on("message", (message) => {
      const { event, port } = typeof message === "string" ? JSON.parse(message) : message;
      if (event === "DEV_SERVER_READY") resolve(`http://${HOST}:${port}`);
    });
    ended.then(() => reject(new UserError("wrangler dev ended before it was ready.")), reject);
  });
  return {
    url,
    ended,
    stop() {
      child.kill("SIGTERM");
      return ended;
    },
  };
}
