import { bodyOf } from "../rig/bodies.ts";
import { timeRequests } from "../rig/load.ts";
import { nodeOrigin, repeated } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { TASKS, TITLES } from "../rig/tasks.ts";
import { startWorkerd } from "../rig/workerd.ts";

const MEGABYTES = [1, 10, 100];

export const linearity: Part = {
  async measure({ waxseal, rounds }) {
    const body = bodyOf({ size: 1e6, text: "ASCII" });
    await using origin = await nodeOrigin(
      new Map(MEGABYTES.map((size) => [String(size), repeated(body, size)])),
    );
    await using worker = await startWorkerd(waxseal, { ORIGIN: origin.url });
    const rows: string[][] = [];
    for (const task of TASKS) {
      await timeRequests(`${worker.url}/${task}/10`, 3);
      const times = await interleaved(
        rounds,
        MEGABYTES.map(
          (size) => () => timeRequests(`${worker.url}/${task}/${size}`, Math.ceil(30 / size)),
        ),
      );
      rows.push([TITLES[task], ...times.map(figure)]);
    }
    return `Milliseconds for one request, to its last byte:\n\n${table(["Format", ...MEGABYTES.map((size) => `${size} MB`)], rows)}`;
  },
};
