import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

/** Builds a Worker as a deploy would: the root one, or the one in `main`. */
export function bundleInto(folder, ...main) {
  const wrangler = [
    "node_modules/wrangler/bin/wrangler.js",
    "deploy",
    ...main,
    "--dry-run",
    "--outdir",
    folder,
  ];
  execFileSync(process.execPath, wrangler, {
    env: { ...process.env, WRANGLER_SEND_METRICS: "false" },
  });
  return resolve(folder);
}

/** Builds the root Worker once, for every test that runs it in Miniflare. */
export default function bundle(project) {
  const folder = bundleInto(mkdtempSync(join(tmpdir(), "waxseal-bundle-")));
  project.provide("bundle", folder);
  return () => rmSync(folder, { recursive: true });
}
