// Most tests drive the built Worker, which vitest cannot see into. For `npm run test:coverage` it
// is built with vitest's own counters, and each suite collects them before it stops its Worker.
import { cpSync, globSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";

const COUNTERS = "__VITEST_COVERAGE__";
const PATH = "/__coverage";
// Inside the project, so that the copy's imports resolve.
const FOLDER = ".wrangler/coverage";

const ENTRY = `import worker from "./src/worker.ts";
export * from "./src/worker.ts";
export default {
  fetch: (request, ...rest) =>
    request.url.endsWith("${PATH}")
      ? Response.json(globalThis.${COUNTERS}, { headers: { "x-coverage": "1" } })
      : worker.fetch(request, ...rest),
};`;

/** Writes a copy of the Worker that counts what runs, and gives its entry file. */
export async function instrumentedWorker(project) {
  const { transformWithOxc } = await import("vite");
  const environment = project.vite.environments.ssr;
  rmSync(FOLDER, { recursive: true, force: true });
  cpSync("src", join(FOLDER, "src"), { recursive: true });
  for (const file of globSync("src/**/*.ts")) {
    const id = resolve(file);
    const { code, map } = await transformWithOxc(readFileSync(file, "utf8"), id);
    const context = { environment, getCombinedSourcemap: () => map };
    const counting = project.vitest.coverageProvider.onFileTransform(code, id, context);
    if (counting) writeFileSync(join(FOLDER, file), counting.code);
  }
  writeFileSync(join(FOLDER, "worker.ts"), ENTRY);
  return join(FOLDER, "worker.ts");
}

/** Adds what this Worker has counted to the test file's own counts. */
export async function collectCoverage(miniflare) {
  const response = await miniflare.dispatchFetch(`http://localhost${PATH}`);
  // A suite may run a Worker of its own.
  if (!response.headers.has("x-coverage")) return;
  const counted = await response.json();
  globalThis[COUNTERS] ??= {};
  for (const [file, theirs] of Object.entries(counted)) {
    const ours = globalThis[COUNTERS][file];
    if (!ours) {
      globalThis[COUNTERS][file] = theirs;
      continue;
    }
    // Statements, functions and branches.
    for (const key in theirs.s) ours.s[key] += theirs.s[key];
    for (const key in theirs.f) ours.f[key] += theirs.f[key];
    for (const key in theirs.b) ours.b[key] = ours.b[key].map((n, arm) => n + theirs.b[key][arm]);
  }
}
