import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { instrumentedWorker } from "./coverage.ts";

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

/** Builds the root Worker once a run, for every test that runs it in Miniflare. */
export default async function bundle(project) {
  const folder = mkdtempSync(join(tmpdir(), "waxseal-bundle-"));
  const { enabled: coverage } = project.vitest.config.coverage;
  async function build() {
    rmSync(folder, { recursive: true, force: true });
    bundleInto(folder, ...(coverage ? [await instrumentedWorker(project)] : []));
  }
  await build();
  project.onTestsRerun(build);

  // Read here, since wrangler takes a second to load in each test file that imports it.
  const { unstable_readConfig } = await import("wrangler");
  const config = unstable_readConfig({ config: "wrangler.toml" });
  project.provide("runtime", {
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
  });
  project.provide("bundle", folder);
  project.provide("coverage", coverage);
  return () => rmSync(folder, { recursive: true, force: true });
}
