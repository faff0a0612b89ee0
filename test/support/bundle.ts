import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Builds the Worker once, as a deploy would, for every test that runs it in Miniflare. */
export default function bundle(project) {
  const folder = mkdtempSync(join(tmpdir(), "waxseal-bundle-"));
  const wrangler = ["node_modules/wrangler/bin/wrangler.js", "deploy", "--dry-run", "--outdir", folder];
  execFileSync(process.execPath, wrangler, { env: { ...process.env, WRANGLER_SEND_METRICS: "false" } });
  project.provide("bundle", folder);
  return () => rmSync(folder, { recursive: true });
}
