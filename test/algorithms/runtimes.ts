import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll } from "vitest";
import { useFolder } from "../interop/tools.ts";
import { useBrowser } from "../support/browser.ts";
import { startMiniflare } from "../support/edge.ts";
import { listen } from "../support/http.ts";
import { operate } from "./operations.js";

const bundle = (source, outdir, options) =>
  build({
    stdin: {
      contents: `import { operate } from "./operations.js"; ${source}`,
      resolveDir: resolve("test/algorithms"),
    },
    bundle: true,
    format: "esm",
    platform: "browser",
    entryNames: "main",
    outdir,
    metafile: true,
    ...options,
  });

function useWorkerd(compatibilityFlags) {
  const folder = useFolder();
  let worker;
  beforeAll(async () => {
    const source =
      "export default { fetch: async (request) => Response.json(await operate(await request.json())) };";
    const { metafile } = await bundle(source, folder, {
      conditions: ["workerd"],
      loader: { ".wasm": "copy" },
    });
    const wasm = Object.keys(metafile.outputs).filter((name) => name.endsWith(".wasm"));
    const modules = [
      { type: "ESModule", path: join(folder, "main.js") },
      ...wasm.map((path) => ({ type: "CompiledWasm", path: resolve(path) })),
    ];
    const compatibilityDate = "2026-04-20";
    worker = startMiniflare({
      modulesRoot: folder,
      modules,
      compatibilityDate,
      compatibilityFlags,
    });
  });
  afterAll(() => worker?.dispose());
  return async (task) =>
    (await fetch(await worker.ready, { method: "POST", body: JSON.stringify(task) })).json();
}

function useChromium() {
  const [folder, chromium] = [useFolder(), useBrowser()];
  let site;
  let tab;
  beforeAll(async () => {
    if (!chromium.browser) return;
    await bundle("globalThis.operate = operate;", folder, { splitting: true });
    site = await listen(({ url }, response) => {
      const isScript = url.endsWith(".js");
      response.setHeader("content-type", isScript ? "text/javascript" : "text/html");
      response.end(
        isScript
          ? readFileSync(join(folder, url))
          : '<script type="module" src="main.js"></script>',
      );
    });
    tab = await chromium.browser.newPage();
    await tab.goto(site.url);
  });
  afterAll(() => site?.stop());
  return (task) => tab.evaluate((given) => globalThis.operate(given), task);
}

const RUNTIMES = {
  Node: () => operate,
  workerd: () => useWorkerd(["nodejs_compat"]),
  "workerd without nodejs_compat": () => useWorkerd([]),
  Chromium: useChromium,
};

export const RUNTIME_NAMES = Object.keys(RUNTIMES);

/** For the enclosing suite: a function that does an operation in this runtime, on Buffers. */
export function useRuntime(name) {
  const send = RUNTIMES[name]();
  return async (operation, algorithm, task) => {
    const inHex = Object.entries(task).map(([member, value]) => [
      member,
      Buffer.isBuffer(value) ? value.toString("hex") : value,
    ]);
    const { result, error } = await send({ operation, algorithm, ...Object.fromEntries(inHex) });
    if (error) throw new Error(error);
    return typeof result === "string" ? Buffer.from(result, "hex") : result;
  };
}
