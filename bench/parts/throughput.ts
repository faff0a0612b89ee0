import assert from "node:assert/strict";
import { bodyOf, fileOf, labelOf, type Shape } from "../rig/bodies.ts";
import { bundlePeer } from "../rig/bundle.ts";
import { type Cell, headline, peersWins } from "../rig/headline.ts";
import { download, hasWrk, rate } from "../rig/load.ts";
import { nginxGateway, nginxOrigin, nginxVersion } from "../rig/nginx.ts";
import { nodeOrigin, type Server } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { checkAnswer, TASKS, type Task, TITLES } from "../rig/tasks.ts";
import { startWorkerd } from "../rig/workerd.ts";

const SHAPES: Shape[] = [
  { size: 1e3, text: "ASCII" },
  { size: 1e5, text: "ASCII" },
  { size: 1e5, text: "CJK" },
  { size: 1e6, text: "ASCII" },
  { size: 1e6, text: "ASCII", indented: true },
  { size: 1e6, text: "CJK" },
  { size: 1e6, text: "CJK", indented: true },
  { size: 1e7, text: "ASCII" },
];

const HEAD = [
  "Body",
  "waxseal",
  "Hono",
  "waxseal ÷ Hono",
  "nginx + Lua",
  "Copy only",
  "Pass-through",
];

export const throughput: Part = {
  needs: hasWrk ? undefined : "wrk (apt install wrk, brew install wrk)",
  async measure({ waxseal: bundle, rounds, only }) {
    const files = new Map(SHAPES.map((shape) => [fileOf(shape), bodyOf(shape)]));
    await using origin = await (nginxVersion
      ? nginxOrigin(files)
      : nodeOrigin(new Map([...files].map(([name, body]) => [name, [body]]))));
    const vars = { ORIGIN: origin.url };
    await using waxseal = await startWorkerd(bundle, vars);
    await using hono = await startWorkerd(bundlePeer("hono"), vars);
    await using copyOnly = await startWorkerd(bundlePeer("copy-only"), vars);
    await using passThrough = await startWorkerd(bundlePeer("pass-through"), vars);
    const notes = nginxVersion
      ? []
      : ["nginx is not installed: its column is skipped, and Node is the origin."];
    await using gateway = await (nginxVersion ? nginxGateway(origin.url) : undefined)?.catch(
      (error: Error) => {
        notes.push(
          `nginx is skipped, as it does not start with Lua, cjson and luaossl: ${error.message}`,
        );
        return undefined;
      },
    );
    const contenders: Server[] = gateway ? [waxseal, hono, gateway] : [waxseal, hono];

    const rows = new Map<Task, string[][]>();
    const cells: Cell[] = [];
    let headroom = Number.POSITIVE_INFINITY;
    for (const shape of SHAPES) {
      const tasks = TASKS.filter((task) => only.test(`${task} ${labelOf(shape)}`));
      if (tasks.length === 0) continue;
      console.error(`  ${labelOf(shape)}`);
      const body = files.get(fileOf(shape)) as Buffer;
      const load = (url: string): Promise<number> =>
        rate(url, shape.size < 1e6 ? 8 : shape.size < 1e7 ? 4 : 2, shape.size < 1e7 ? 0.7 : 1);
      const urls = [copyOnly, passThrough].map(({ url }) => `${url}/${fileOf(shape)}`);
      for (const url of urls)
        assert.ok((await download(url)) === String(body), `${url} changed the body`);
      for (const task of tasks) {
        for (const contender of contenders) {
          const url = `${contender.url}/${task}/${fileOf(shape)}`;
          checkAnswer(task, body, await download(url), contender === gateway);
          urls.push(url);
        }
      }
      // V8 takes some thousands of requests to finish optimizing, and a new kind of body sets it to work again.
      for (let round = rows.size === 0 ? 3 : 1; round > 0; round--)
        for (const url of urls) await load(url);
      const [copied, passed, ...rates] = await interleaved(
        rounds,
        urls.map((url) => () => load(url)),
      );
      headroom = Math.min(
        headroom,
        (await load(`${origin.url}/${fileOf(shape)}`)) / Math.max(...rates),
      );
      for (const task of tasks) {
        const [ours, theirs, lua] = rates.splice(0, contenders.length) as [number, number, number?];
        cells.push({ task, body: labelOf(shape), waxseal: ours, hono: theirs, nginx: lua });
        const row = [
          labelOf(shape),
          figure(ours),
          figure(theirs),
          `**${(ours / theirs).toFixed(2)}**`,
          figure(lua),
          figure(copied),
          figure(passed),
        ];
        rows.set(task, [...(rows.get(task) ?? []), row]);
      }
    }
    notes.push(
      `Alone, the origin served every body at least ${figure(headroom)} times as fast as the fastest of waxseal, Hono and nginx + Lua.`,
    );
    const whole = [
      ...[...rows].map(
        ([task, lines]) => `${TITLES[task]}, in requests a second:\n\n${table(HEAD, lines)}`,
      ),
      peersWins(cells),
      ...notes,
    ].join("\n\n");
    return { throughput: whole, headline: headline(cells) };
  },
};
