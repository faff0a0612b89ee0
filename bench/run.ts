import { readFileSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, type } from "node:os";
import { join } from "node:path";
import { Argument, program } from "commander";
import { budget } from "./parts/budget.ts";
import { cold } from "./parts/cold.ts";
import { linearity } from "./parts/linearity.ts";
import { memory } from "./parts/memory.ts";
import { replay } from "./parts/replay.ts";
import { reshape } from "./parts/reshape.ts";
import { routes } from "./parts/routes.ts";
import { throughput } from "./parts/throughput.ts";
import { verified } from "./parts/verified.ts";
import { wide } from "./parts/wide.ts";
import { bundleWaxseal, ROOT } from "./rig/bundle.ts";
import { nginxVersion } from "./rig/nginx.ts";
import type { Part } from "./rig/report.ts";

const PARTS: Record<string, Part> = {
  throughput,
  verified,
  reshape,
  cold,
  budget,
  memory,
  linearity,
  wide,
  routes,
  replay,
};

const options = program
  .name("npm run bench --")
  .description(
    "Measures waxseal and its peers in local workerd, over loopback, and prints Markdown.",
  )
  .addArgument(
    new Argument("[parts...]", "what to measure; all by default").choices(Object.keys(PARTS)),
  )
  .option("--rounds <count>", "samples behind each median", "3")
  .option("--only <pattern>", 'throughput rows to keep, such as "^code-data 1 MB"')
  .option("--write", "put the figures in docs/performance.md and the README")
  .parse()
  .opts<{ rounds: string; only?: string; write?: true }>();
if (!/^[1-9]\d*$/.test(options.rounds))
  program.error("--rounds takes a whole number from 1 up", { exitCode: 2 });
if (options.write && options.only)
  program.error("--write needs whole tables: leave out --only", { exitCode: 2 });

function publish(name: string, markdown: string): void {
  console.log(`## ${name}\n\n${markdown}\n`);
  if (!options.write) return;
  const file = join(ROOT, name === "headline" ? "README.md" : "docs/performance.md");
  const page = readFileSync(file, "utf8");
  const section = new RegExp(`(?<=<!-- bench:${name} -->\n).*?(?=<!-- /bench -->)`, "s");
  if (!section.test(page)) throw new Error(`${file} has no <!-- bench:${name} --> section`);
  writeFileSync(
    file,
    page.replace(section, () => `${markdown}\n`),
  );
}

const versionOf = (name: string): string =>
  `${name} ${JSON.parse(readFileSync(join(ROOT, "node_modules", name, "package.json"), "utf8")).version}`;
const versions = [
  versionOf("workerd"),
  versionOf("hono"),
  nginxVersion?.replace("/", " ") ?? "no nginx",
];
publish(
  "machine",
  `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}, ${type()}; ${versions.join(", ")}. Medians of ${options.rounds} rounds.`,
);

const settings = {
  waxseal: bundleWaxseal(),
  rounds: Number(options.rounds),
  only: new RegExp(options.only ?? ""),
};
for (const name of program.args.length > 0 ? program.args : Object.keys(PARTS)) {
  const part = PARTS[name] as Part;
  if (part.needs) {
    console.log(`## ${name}\n\nSkipped: it needs ${part.needs}.\n`);
    continue;
  }
  const result = await part.measure(settings);
  const sections = typeof result === "string" ? { [name]: result } : result;
  for (const [section, markdown] of Object.entries(sections)) publish(section, markdown);
}
