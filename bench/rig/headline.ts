// What the throughput figures come to: the README's table, and the cells that a peer wins.
import { table } from "./report.ts";
import { type Task, TITLES } from "./tasks.ts";

/** Requests a second, for one task and one body. */
export interface Cell {
  task: Task;
  body: string;
  waxseal: number;
  hono: number;
  nginx: number | undefined;
}

const BODIES = [
  "1 KB ASCII",
  "100 KB ASCII",
  "100 KB CJK",
  "1 MB ASCII",
  "1 MB CJK",
  "10 MB ASCII",
];
const listed = (items: Iterable<string>): string => new Intl.ListFormat("en-GB").format(items);

function winsOf(cells: readonly Cell[], peer: "hono" | "nginx", name: string): string[] {
  const measured = cells.filter((cell) => cell[peer] !== undefined);
  if (measured.length === 0) return [];
  const won = measured.filter((cell) => (cell[peer] as number) > cell.waxseal);
  const places = [...new Set(won.map(({ body }) => body))].map((body) => {
    const tasks = won.filter((cell) => cell.body === body).map(({ task }) => TITLES[task]);
    const isAll = tasks.length === measured.filter((cell) => cell.body === body).length;
    return isAll ? body : `${body} (${tasks.join("; ")})`;
  });
  return [won.length > 0 ? `${name} is faster at ${listed(places)}.` : `${name} is never faster.`];
}

export const peersWins = (cells: readonly Cell[]): string =>
  [...winsOf(cells, "hono", "Hono"), ...winsOf(cells, "nginx", "nginx with Lua")].join(" ");

export function headline(cells: readonly Cell[]): string {
  const tasks: Task[] = ["code-data", "rsa-base64-url"];
  const shown = cells.filter(({ task, body }) => tasks.includes(task) && BODIES.includes(body));
  const rows = tasks.map((task) => [
    TITLES[task],
    ...BODIES.map((body) => {
      const cell = shown.find((each) => each.task === task && each.body === body);
      return cell ? (cell.waxseal / cell.hono).toFixed(2) : "skipped";
    }),
  ]);
  return `${table(["Format", ...BODIES], rows)}\n\n${peersWins(shown)}`;
}
