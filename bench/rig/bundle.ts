import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSync } from "esbuild";

export const ROOT: string = join(import.meta.dirname, "../..");

/** A Worker's modules by file name, the main one first. */
export type Bundle = Map<string, Buffer>;

/** What `wrangler deploy` would upload. */
export function bundleWaxseal(): Bundle {
  const folder = mkdtempSync(join(tmpdir(), "waxseal-bundle-"));
  try {
    const wrangler = join(ROOT, "node_modules/wrangler/bin/wrangler.js");
    const env = { ...process.env, WRANGLER_SEND_METRICS: "false" };
    execFileSync(process.execPath, [wrangler, "deploy", "--dry-run", "--outdir", folder], {
      cwd: ROOT,
      env,
    });
    const names = ["worker.js", ...readdirSync(folder).filter((name) => name.endsWith(".wasm"))];
    return new Map(names.map((name) => [name, readFileSync(join(folder, name))]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function bundlePeer(name: "copy-only" | "hono" | "hono-reshape" | "pass-through"): Bundle {
  const { outputFiles } = buildSync({
    entryPoints: [join(ROOT, `bench/peers/${name}.ts`)],
    bundle: true,
    minify: true,
    format: "esm",
    external: ["node:*"],
    write: false,
  });
  return new Map(outputFiles.map(({ contents }) => ["worker.js", Buffer.from(contents)]));
}
