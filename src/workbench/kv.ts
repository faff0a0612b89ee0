import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import type { Bytes } from "../bytes/bytes.ts";
import { UserError } from "./user-error.ts";
import { configOf, type Project, runWrangler, WranglerError } from "./wrangler.ts";

const BINDING = "POLICIES";

/** Which KV namespace is meant: the project's binding POLICIES, locally unless `remote`. */
export interface KvTarget extends Project {
  remote?: boolean | undefined;
  /** The folder of local state. Default: wrangler's, `.wrangler/state` beside the configuration. */
  persistTo?: string | undefined;
}

/** Says where the target is, for people. */
export function describeTarget(target: KvTarget): string {
  const config = configOf(target);
  const binding = `binding ${BINDING}${target.env ? `, environment ${target.env}` : ""}`;
  if (target.remote) return `Cloudflare's KV (${binding} of ${relative(".", config)})`;
  return `local KV (${binding}, in ${target.persistTo ?? relative(".", join(dirname(config), ".wrangler", "state"))})`;
}

async function kvKey(
  target: KvTarget,
  args: readonly string[],
  level: "error" | "log" = "error",
): Promise<Buffer> {
  const { remote, persistTo } = target;
  if (remote && persistTo)
    throw new UserError("--persist-to names local state, so it cannot go with --remote.");
  const where = [
    remote ? "--remote" : "--local",
    ...(persistTo ? [`--persist-to=${resolve(persistTo)}`] : []),
  ];
  const all = ["kv", "key", ...args, `--binding=${BINDING}`, ...where];
  try {
    return await runWrangler(target, all, level);
  } catch (error) {
    // A binding with a preview_id is two namespaces. `wrangler dev` reads the preview, and a deployed Worker the other.
    if (!(error instanceof WranglerError && error.message.includes("--preview false"))) throw error;
    return runWrangler(target, [...all, `--preview=${!remote}`], level);
  }
}

/** A key's exact bytes. Undefined if it has none. */
export async function kvGet(target: KvTarget, key: string): Promise<Bytes | undefined> {
  try {
    const value = await kvKey(target, ["get", key]);
    return value.length > 0 ? new Uint8Array(value) : undefined;
  } catch (error) {
    // Cloudflare answers 404 for a missing key. Any other failure must not pass for an empty store.
    if (error instanceof WranglerError && /\/values\/\S+ - 404\b/.test(error.message))
      return undefined;
    throw error;
  }
}

export async function kvPut(target: KvTarget, key: string, value: Bytes): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), "waxseal-"));
  try {
    await writeFile(join(folder, "value"), value);
    await kvKey(target, ["put", key, `--path=${join(folder, "value")}`]);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export async function kvList(target: KvTarget, prefix: string): Promise<string[]> {
  const output = `${await kvKey(target, ["list", `--prefix=${prefix}`], "log")}`;
  // wrangler may print notices around the list.
  const list = /^\[\]$|^\[$.*?^\]$/ms.exec(output)?.[0];
  if (!list) throw new UserError("wrangler kv key list printed no list of keys.");
  return (JSON.parse(list) as { name: string }[]).map(({ name }) => name);
}
