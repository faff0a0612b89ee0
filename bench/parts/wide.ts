import assert from "node:assert/strict";
import { download, timeRequests } from "../rig/load.ts";
import { nodeOrigin } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { hasProc, startWorkerd } from "../rig/workerd.ts";

const MEMBERS = 600_000;
const REQUESTS = 3;

const sign = { members: { sign: "${signature}" } };
const spread = { wrap: { success: { code: "${code}", "...": "${body}" } } };
const drop = Array.from({ length: 1000 }, (_, index) => `$..field_${index}`);

/** The settings that look at an object's own members. */
const ROWS: [title: string, settings: object][] = [
  ["`code-data`", { format: "code-data" }],
  ["Signed in a member", { format: { sign } }],
  ["Spread into an envelope", { format: spread }],
  ["1,000 `drop` paths with `..`", { fields: { drop } }],
];

export const wide: Part = {
  needs: hasProc ? undefined : "Linux's /proc",
  async measure({ waxseal, rounds }) {
    const members = Array.from(
      { length: MEMBERS },
      (_, index) => `"k${index}":${index % 10}`,
    ).join();
    const bodies = { wide: `{"code":200,${members}}`, nested: `{"code":200,"all":{${members}}}` };
    await using origin = await nodeOrigin(
      new Map(Object.entries(bodies).map(([name, text]) => [name, [Buffer.from(text)]])),
    );
    const routes = ROWS.map(([, settings], index) => ({ match: `/${index}/*`, ...settings }));
    await using worker = await startWorkerd(waxseal, { ORIGIN: origin.url }, routes);

    const cpuMs = (url: string) => async (): Promise<number> => {
      const before = worker.cpuMs();
      await timeRequests(url, REQUESTS);
      return (worker.cpuMs() - before) / REQUESTS;
    };
    const rows: string[][] = [];
    for (const [index, [title]] of ROWS.entries()) {
      const urls = Object.keys(bodies).map((name) => `${worker.url}/${index}/${name}`);
      for (const url of urls)
        assert.ok((await download(url)).includes(members), `${url} lost members`);
      const [flat = 0, nested = 0] = await interleaved(rounds, urls.map(cpuMs));
      rows.push([title, figure(flat), figure(nested), figure(flat / nested)]);
    }
    return table(
      [
        `An object of ${figure(MEMBERS)} members, ms of CPU`,
        "At the top",
        "One level down",
        "Ratio",
      ],
      rows,
    );
  },
};
