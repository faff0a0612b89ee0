import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { bundleInto } from "../support/bundle.ts";
import { blocksOf } from "../support/docs.ts";
import { builtWorker, startMiniflare } from "../support/edge.ts";
import { ask } from "../support/http.ts";
import { scratchFolder } from "./scratch.ts";

it.each(blocksOf("docs/library.md", "ts"))(
  "sample %# of the library's page answers as its comments say",
  async (sample) => {
    const folder = scratchFolder();
    // The root wrangler.toml, which builds it, binds this class.
    const replays = sample.includes("Replays") ? "" : 'export { Replays } from "waxseal";';
    writeFileSync(join(folder, "worker.ts"), `${sample}\n${replays}`);
    const miniflare = startMiniflare(
      builtWorker(bundleInto(join(folder, "out"), join(folder, "worker.ts"))),
    );
    onTestFinished(() => miniflare.dispose());

    const claims = [...sample.matchAll(/^\/\/ ([A-Z]+) (\S+) → (.*)$/gm)];
    expect(claims.length).toBeGreaterThan(1);
    for (const [, method, path, text] of claims)
      expect((await ask(await miniflare.ready, path, { method })).text).toBe(text);
  },
);
