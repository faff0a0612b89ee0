import { bodyOf, sizeLabel } from "../rig/bodies.ts";
import { bundlePeer } from "../rig/bundle.ts";
import { timeRequests } from "../rig/load.ts";
import { nodeOrigin } from "../rig/origin.ts";
import { median, type Part, table } from "../rig/report.ts";
import { ROUTES, TASKS, TITLES } from "../rig/tasks.ts";
import { hasProc, startWorkerd, type Workerd } from "../rig/workerd.ts";

/** The free plan's CPU time for one request. */
const BUDGET_MS = 10;
const REQUESTS = 20;
/** The default `maxBufferBytes`, past which some formats refuse a body. */
const LARGEST = 8e6;

const FORMATS = [
  "status-data",
  "code-content",
  "code-t-mes",
  "rsa-json",
  "alipay-v2",
  "alipay-v3",
  "wechatpay-v3",
  "jws-detached",
  "http-signature",
];

export const budget: Part = {
  needs: hasProc ? undefined : "Linux's /proc",
  async measure({ waxseal: bundle }) {
    const bodies = new Map<string, Buffer[]>();
    await using origin = await nodeOrigin(bodies);
    const routes = [...ROUTES, ...FORMATS.map((format) => ({ match: `/${format}/*`, format }))];
    await using waxseal = await startWorkerd(bundle, { ORIGIN: origin.url }, routes);
    await using hono = await startWorkerd(bundlePeer("hono"), { ORIGIN: origin.url });

    /** Scales the body by the share of the budget that it used, until that settles. */
    async function largest(worker: Workerd, route: string): Promise<string> {
      const sizes = [1e6];
      for (let step = 0; step < 6; step++) {
        const size = sizes[step] as number;
        bodies.set("body", [bodyOf({ size, text: "ASCII" })]);
        const before = worker.cpuMs();
        await timeRequests(`${worker.url}/${route}/body?method=bench`, REQUESTS);
        sizes.push(Math.min(LARGEST, (size * BUDGET_MS * REQUESTS) / (worker.cpuMs() - before)));
      }
      const size = median(sizes.slice(-3));
      return size === LARGEST ? `${sizeLabel(size)} or more` : sizeLabel(size);
    }

    const rows: string[][] = [];
    for (const task of TASKS)
      rows.push([TITLES[task], await largest(waxseal, task), await largest(hono, task)]);
    for (const format of FORMATS) rows.push([`\`${format}\``, await largest(waxseal, format), ""]);
    return table([`Largest body in ${BUDGET_MS} ms of CPU`, "waxseal", "Hono"], rows);
  },
};
