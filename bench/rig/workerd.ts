// Miniflare sends each `fetch` through a second Worker of its own, which would be timed too. So workerd runs bare.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { unstable_readConfig } from "wrangler";
import { type Bundle, ROOT } from "./bundle.ts";
import { nodeOrigin, type Server } from "./origin.ts";
import { ROUTES, SIGNING_KEY } from "./tasks.ts";

/** CPU time and memory are read from Linux's /proc. */
export const hasProc: boolean = existsSync("/proc/self/schedstat");

export interface Workerd extends Server {
  store(routes: object[]): void;
  /** User and system time of all the process's threads, the garbage collector's included. */
  cpuMs(): number;
  /** Resident memory: `VmRSS` is the present figure and `VmHWM` the highest so far. */
  megabytes(figure: "VmRSS" | "VmHWM"): number;
}

interface Extras {
  /** Binds the Durable Object that `once` needs. */
  replays?: boolean;
  /** V8 ends the process past this. Local workerd has no limit of its own. */
  heapMegabytes?: number;
}

const BINARY: string = createRequire(import.meta.resolve("miniflare"))("workerd").default;
const wrangler = unstable_readConfig({ config: join(ROOT, "wrangler.toml") });

/** In Cap'n Proto's text form. The key comes from the environment, and only loopback can be reached. */
function configOf(
  bundle: Bundle,
  vars: Record<string, string>,
  kv: URL,
  { replays, heapMegabytes }: Extras,
): string {
  const modules = [...bundle.keys()].map(
    (name) =>
      `(name = "${name}", ${name.endsWith(".wasm") ? "wasm" : "esModule"} = embed "${name}")`,
  );
  const texts = Object.entries(vars).map(
    ([name, text]) => `(name = "${name}", text = ${JSON.stringify(text)})`,
  );
  const objects = `durableObjectStorage = (localDisk = "disk"),
    durableObjectNamespaces = [(className = "Replays", uniqueKey = "replays", enableSql = true)],`;
  if (replays) texts.push('(name = "REPLAYS", durableObjectNamespace = "Replays")');
  return `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      v8Flags = ${JSON.stringify(heapMegabytes ? [`--max-old-space-size=${heapMegabytes}`] : [])},
      sockets = [(name = "http", address = "127.0.0.1:0", service = "main")],
      services = [
        (name = "internet", network = (allow = ["local"])),
        (name = "kv", external = (address = "${kv.host}", http = ())),
        (name = "disk", disk = (path = ".", writable = true)),
        (name = "main", worker = (
          ${replays ? objects : ""}
          modules = [${modules}],
          compatibilityDate = "${wrangler.compatibility_date}",
          compatibilityFlags = ${JSON.stringify(wrangler.compatibility_flags)},
          bindings = [
            (name = "POLICIES", kvNamespace = "kv"), (name = "SIGNING_KEY", fromEnvironment = "SIGNING_KEY"), ${texts}
          ]))]);`;
}

/** Starts a Worker in a workerd process of its own. Its URL is a direct socket, with no proxy in between. */
export async function startWorkerd(
  bundle: Bundle,
  vars: { ORIGIN: string; POLICY_TTL?: string; SECRET?: string; PUBLIC_KEY?: string },
  routes: object[] = ROUTES,
  extras: Extras = {},
): Promise<Workerd> {
  // workerd's KV binding reads a value with a GET of its key.
  const values = new Map<string, Buffer[]>();
  const store = (routes: object[]): void =>
    void values.set("policy", [Buffer.from(JSON.stringify({ version: 1, routes }))]);
  store(routes);
  const kv = await nodeOrigin(values);

  const folder = mkdtempSync(join(tmpdir(), "waxseal-bench-"));
  for (const [name, contents] of bundle) writeFileSync(join(folder, name), contents);
  writeFileSync(join(folder, "config.capnp"), configOf(bundle, vars, new URL(kv.url), extras));
  const child = spawn(BINARY, ["serve", "config.capnp", "--control-fd=3"], {
    cwd: folder,
    env: { SIGNING_KEY },
    stdio: ["ignore", "ignore", "pipe", "pipe"],
  });
  // wrk hangs up in mid-request at the end of every run, so the log is only of use where the start fails.
  let log = "";
  child.stderr?.on("data", (text) => {
    log ||= String(text);
  });
  const closed = once(child, "close").then(async () => {
    rmSync(folder, { recursive: true });
    await kv[Symbol.asyncDispose]();
  });
  const listening = await Promise.race([once(child.stdio[3] as Readable, "data"), closed]);
  if (!listening) throw new Error(`workerd did not start: ${log}`);

  const read = (file: string): string => readFileSync(`/proc/${child.pid}/${file}`, "utf8");
  return {
    url: `http://127.0.0.1:${JSON.parse(String(listening[0])).port}`,
    store,
    cpuMs: () =>
      readdirSync(`/proc/${child.pid}/task`).reduce(
        (sum, id) => sum + Number.parseInt(read(`task/${id}/schedstat`), 10) / 1e6,
        0,
      ),
    megabytes: (figure) => (Number(read("status").match(`${figure}:\\s*(\\d+)`)?.[1]) * 1024) / 1e6,
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await closed;
    },
  };
}
