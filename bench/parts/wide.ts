import assert from "node:assert/strict";
import { download, timeRequests } from "../rig/load.ts";
import { nodeOrigin } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { hasProc, startWorkerd } from "../rig/workerd.ts";

const REQUESTS = 3;

const sign = { members: { sign: "${signature}" } };
const spread = { wrap: { success: { code: "${code}", "...": "${body}" } } };
const drop = Array.from({ length: 1000 }, (_, index) => `$..field_${index}`);

/** The settings that look at an object's own members. */
const ROWS: [title: string, count: number, settings: object][] = [
  ["`code-data`", 600_000, { format: "code-data" }],
  ["`alipay-v2`", 600_000, { format: "alipay-v2" }],
  ["Signed in a member", 600_000, { format: { sign } }],
  ["Spread into an envelope", 600_000, { format: spread }],
  ["Opened as a spread envelope", 99_000, { originFormat: spread }],
  ["1,000 `drop` paths with `..`", 600_000, { fields: { drop } }],
];

export const wide: Part = {
  needs: hasProc ? undefined : "Linux's /proc",
  async measure({ waxseal, rounds }) {
    const bodies = new Map<string, Buffer[]>();
    await using origin = await nodeOrigin(bodies);
    const routes = ROWS.map(([, , settings], index) => ({ match: `/${index}/*`, ...settings }));
    await using worker = await startWorkerd(waxseal, { ORIGIN: origin.url }, routes);

    const cpuMs = (url: string) => async (): Promise<number> => {
      const before = worker.cpuMs();
      await timeRequests(url, REQUESTS);
      return (worker.cpuMs() - before) / REQUESTS;
    };
    const rows: string[][] = [];
    for (const [index, [title, count]] of ROWS.entries()) {
      const members = Array.from({ length: count }, (_, at) => `"k${at}":${at % 10}`).join();
      bodies.set("wide", [Buffer.from(`{"code":200,${members}}`)]);
      bodies.set("nested", [Buffer.from(`{"code":200,"all":{${members}}}`)]);
      const urls = [...bodies.keys()].map((name) => `${worker.url}/${index}/${name}`);
      for (const url of urls)
        assert.ok((await download(url)).includes(members), `${url} lost members`);
      const [flat = 0, nested = 0] = await interleaved(rounds, urls.map(cpuMs));
      rows.push([title, figure(count), figure(flat), figure(nested), figure(flat / nested)]);
    }
    return table(["Milliseconds of CPU", "Members", "At the top", "One level down", "Ratio"], rows);
  },
};
