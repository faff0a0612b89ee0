import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { unstable_readConfig } from "wrangler";
import { type Bundle, ROOT } from "./bundle.ts";
import type { Server } from "./origin.ts";
import { ROUTES, SIGNING_KEY } from "./tasks.ts";

const CHILDREN = `/proc/self/task/${process.pid}/children`;

/** CPU time and memory are read from Linux's /proc. */
export const hasProc: boolean = existsSync(CHILDREN);

export interface Workerd extends Server {
  store(routes: object[]): Promise<void>;
  /** User and system time of all the process's threads, the garbage collector's included. */
  cpuMs(): number;
  /** Resident memory: `VmRSS` is the present figure and `VmHWM` the highest so far. */
  megabytes(figure: "VmRSS" | "VmHWM"): number;
}

const config = unstable_readConfig({ config: join(ROOT, "wrangler.toml") });
const children = (): string[] => (hasProc ? readFileSync(CHILDREN, "utf8").trim().split(" ") : []);

/** Starts a Worker in a workerd process of its own. Its URL is a direct socket, with no proxy in between. */
export async function startWorkerd(
  bundle: Bundle,
  vars: { ORIGIN: string; POLICY_TTL?: string },
  routes: object[] = ROUTES,
): Promise<Workerd> {
  const before = children();
  const runtime = new Miniflare(
    convertV4MiniflareOptions({
      host: "127.0.0.1",
      port: 0,
      cf: false,
      modulesRoot: ROOT,
      modules: [...bundle].map(([name, contents]) =>
        name.endsWith(".wasm")
          ? { type: "CompiledWasm", path: join(ROOT, name), contents: new Uint8Array(contents) }
          : { type: "ESModule", path: join(ROOT, name), contents: String(contents) },
      ),
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
      kvNamespaces: ["POLICIES"],
      bindings: { SIGNING_KEY, ...vars },
      unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
      // wrk hangs up in mid-request at the end of every run. Failures that matter show as statuses.
      handleStructuredLogs: () => {},
    }),
  );
  const { origin: url } = await runtime.unsafeGetDirectURL();
  const pid = children().find((child) => !before.includes(child));
  const kv = await runtime.getKVNamespace("POLICIES");
  const store = (routes: object[]): Promise<void> => kv.put("policy", JSON.stringify({ version: 1, routes }));
  await store(routes);
  // The local KV simulator starts up on its first read, which is no cost of the Worker's.
  await kv.get("policy");
  const read = (file: string): string => readFileSync(`/proc/${pid}/${file}`, "utf8");
  return {
    url,
    store,
    cpuMs: () =>
      readdirSync(`/proc/${pid}/task`).reduce(
        (sum, id) => sum + Number.parseInt(read(`task/${id}/schedstat`), 10) / 1e6,
        0,
      ),
    megabytes: (figure) => (Number(read("status").match(`${figure}:\\s*(\\d+)`)?.[1]) * 1024) / 1e6,
    [Symbol.asyncDispose]: () => runtime.dispose(),
  };
}
