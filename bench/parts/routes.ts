import { bodyOf } from "../rig/bodies.ts";
import { download, hasWrk, rate, timeRequests } from "../rig/load.ts";
import { nodeOrigin } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { checkAnswer } from "../rig/tasks.ts";
import { startWorkerd } from "../rig/workerd.ts";

const COUNTS = [10, 10_000];
const PATH = "/api/last/7/body";

/** The request matches only the last two routes, and its answer shows that the first of them won. */
function routesOf(count: number, edition = 0): object[] {
  const formats = ["status-data", "code-content", "rsa-json", "raw"];
  const others = Array.from({ length: count - 2 }, (_, index) => ({
    match: [`/api/items${index}/:id`, `POST /api/orders${index}/*`, `/:tenant/reports${index}`][
      index % 3
    ],
    format: formats[(index + edition) % formats.length],
  }));
  return [
    ...others,
    { match: "/api/last/:id/*", format: "code-data" },
    { match: PATH, format: "raw" },
  ];
}

export const routes: Part = {
  needs: hasWrk ? undefined : "wrk (apt install wrk, brew install wrk)",
  async measure({ waxseal, rounds }) {
    const body = bodyOf({ size: 1e3, text: "ASCII" });
    await using origin = await nodeOrigin(new Map([["body", [body]]]));
    await using running = new AsyncDisposableStack();
    const vars = { ORIGIN: origin.url };

    const urls: string[] = [];
    for (const count of COUNTS) {
      const url = running.use(await startWorkerd(waxseal, vars, routesOf(count))).url + PATH;
      checkAnswer("code-data", body, await download(url));
      await rate(url, 8, 5);
      urls.push(url);
    }
    const rates = await interleaved(
      2 * rounds + 1,
      urls.map((url) => () => rate(url, 8, 1)),
    );

    const cold = await interleaved(
      rounds,
      COUNTS.map((count) => async () => {
        await using worker = await startWorkerd(waxseal, vars, routesOf(count));
        return await timeRequests(worker.url + PATH);
      }),
    );

    // With no time to live, the request after a change waits for the new policy.
    const eager = running.use(await startWorkerd(waxseal, { ...vars, POLICY_TTL: "0" }));
    await timeRequests(eager.url + PATH);
    let edition = 0;
    const reload = await interleaved(
      2 * rounds + 1,
      COUNTS.map((count) => async () => {
        eager.store(routesOf(count, ++edition));
        return timeRequests(eager.url + PATH);
      }),
    );

    return table(
      ["1 KB through `code-data`", ...COUNTS.map((count) => `${figure(count)} routes`)],
      [
        ["Requests a second", ...rates.map(figure)],
        ["A new isolate's first request, ms", ...cold.map(figure)],
        ["A request that reads and compiles a changed policy, ms", ...reload.map(figure)],
      ],
    );
  },
};
