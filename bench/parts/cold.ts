import { setTimeout as sleep } from "node:timers/promises";
import { bodyOf } from "../rig/bodies.ts";
import { type Bundle, bundlePeer } from "../rig/bundle.ts";
import { download } from "../rig/load.ts";
import { nodeOrigin } from "../rig/origin.ts";
import { figure, median, type Part, table } from "../rig/report.ts";
import { checkAnswer, TITLES } from "../rig/tasks.ts";
import { hasProc, startWorkerd } from "../rig/workerd.ts";

/** Lets the process finish what it does after it has started, or answered. */
const SETTLE_MS = 50;
/** One start is short and noisy, so each round has several. */
const STARTS_A_ROUND = 5;

interface Cold {
  first: number;
  total: number;
}

export const cold: Part = {
  needs: hasProc ? undefined : "Linux, for /proc",
  async measure({ waxseal, rounds }) {
    const body = bodyOf({ size: 1e3, text: "ASCII" });
    await using origin = await nodeOrigin(new Map([["body", [body]]]));
    const bundles = [waxseal, bundlePeer("hono")];
    const rows: string[][] = [];
    for (const task of ["code-data", "rsa-base64-url"] as const) {
      async function startAndAsk(bundle: Bundle): Promise<Cold> {
        await using worker = await startWorkerd(bundle, { ORIGIN: origin.url });
        await sleep(SETTLE_MS);
        const started = worker.cpuMs();
        checkAnswer(task, body, await download(`${worker.url}/${task}/body`));
        await sleep(SETTLE_MS);
        const total = worker.cpuMs();
        return { first: total - started, total };
      }
      const samples = bundles.map((): Cold[] => []);
      for (let start = 0; start < STARTS_A_ROUND * rounds; start++) {
        for (const [index, bundle] of bundles.entries()) {
          samples[index]?.push(await startAndAsk(bundle));
        }
      }
      for (const [name, label] of [
        ["first", "first request"],
        ["total", "with start-up"],
      ] as const) {
        const [ours = 0, theirs = 0] = samples.map((each) => median(each.map((one) => one[name])));
        const ratio = `**${(ours / theirs).toFixed(2)}**`;
        rows.push([`${TITLES[task]}, ${label}`, figure(ours), figure(theirs), ratio]);
      }
    }
    return table(["CPU of a new isolate, ms", "waxseal", "Hono", "waxseal ÷ Hono"], rows);
  },
};
