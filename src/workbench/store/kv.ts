// Reads and writes a project's KV namespace by running wrangler.
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import type { Bytes } from "../../bytes/bytes.ts";
import { POLICIES_BINDING, type Project, selectEnvironment } from "../project/config.ts";
import { runWrangler, WranglerError } from "../project/wrangler.ts";
import { UserError } from "../user-error.ts";

/** Which KV namespace is meant: the project's binding POLICIES, locally unless `remote`. */
export interface KvTarget extends Project {
  remote?: boolean | undefined;
  /** The folder of local state. Default: wrangler's, `.wrangler/state` beside the configuration. */
  persistTo?: string | undefined;
}

/**
 * Says where the target is, in words. A binding that the first deploy provisions may have no id in
 * the configuration, so a caller can pass the one that wrangler printed.
 */
export function describeTarget(target: KvTarget, printedId?: string): string {
  const environment = selectEnvironment(target);
  const { config, name } = environment;
  const binding = `binding ${POLICIES_BINDING}${name ? `, environment ${name}` : ""}`;
  if (!target.remote) {
    const state = relative(".", join(dirname(config.path), ".wrangler", "state"));
    return `local KV (${binding}, in ${target.persistTo ?? state})`;
  }
  const id = printedId ?? environment.policies?.id;
  const worker = `the Worker ${environment.workerName ?? `in ${config.file}`}`;
  return `Cloudflare's KV (${id ? `namespace ${id}, ` : ""}${binding}, of ${worker})`;
}

async function runKvKey(
  target: KvTarget,
  args: readonly string[],
  level: "error" | "log",
): Promise<Buffer> {
  const { remote, persistTo } = target;
  if (remote && persistTo)
    throw new UserError("--persist-to names local state, so it cannot go with --remote.");
  // A binding with both ids is two namespaces: `wrangler dev` reads the preview, and a deployed
  // Worker the other.
  const hasPreview = selectEnvironment(target).policies?.previewId;
  const options = [
    `--binding=${POLICIES_BINDING}`,
    remote ? "--remote" : "--local",
    ...(persistTo ? [`--persist-to=${resolve(persistTo)}`] : []),
    ...(hasPreview ? [`--preview=${!remote}`] : []),
  ];
  return runWrangler(target, ["kv", "key", ...args, ...options], level);
}

/** A key's exact bytes. Undefined if it has none. Cloudflare's answer may be a minute old. */
export async function kvGet(target: KvTarget, key: string): Promise<Bytes | undefined> {
  try {
    const value = await runKvKey(target, ["get", key], "error");
    return value.length > 0 ? new Uint8Array(value) : undefined;
  } catch (error) {
    // Cloudflare answers 404 for a missing key. Any other failure must not pass for an empty store.
    if (error instanceof WranglerError && /\/values\/\S+ - 404\b/.test(error.message))
      return undefined;
    throw error;
  }
}

/** Stores a value, and resolves to the id of the namespace, if wrangler prints it. */
export async function kvPut(
  target: KvTarget,
  key: string,
  value: Bytes,
): Promise<string | undefined> {
  const folder = await mkdtemp(join(tmpdir(), "waxseal-"));
  try {
    await writeFile(join(folder, "value"), value);
    const output = await runKvKey(target, ["put", key, `--path=${join(folder, "value")}`], "log");
    return /" on namespace .*\b([\da-f]{32})\b/.exec(`${output}`)?.[1];
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export async function kvList(target: KvTarget, prefix: string): Promise<string[]> {
  const output = await runKvKey(target, ["list", `--prefix=${prefix}`], "log");
  // The JSON array may have notices around it.
  const list = /^\[\]$|^\[$.*?^\]$/ms.exec(`${output}`)?.[0];
  if (!list) throw new WranglerError("wrangler kv printed no list.");
  return JSON.parse(list).map(({ name }: { name: string }) => name);
}
