import { symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { project, start } from "./run.ts";

const WRANGLER = `"${process.execPath}" "${resolve("node_modules/wrangler/bin/wrangler.js")}"`;
const CODE = "export default { fetch: () => new Response() };\n";
const worker = (name) => ({
  name,
  main: "worker.js",
  compatibility_date: "2026-04-20",
  vars: { WHOSE: name },
});
const INNER = "a b/it's";

/** The wrangler commands among the lines that `init` prints. */
async function wranglerLines(here, folder) {
  const { next, warnings } = (await here.run("init", folder, "--json")).json();
  return { warnings, lines: next.flatMap((line) => /npx wrangler .*/.exec(line) ?? []) };
}

describe.concurrent("init beneath another Worker", () => {
  test.for([
    ["wrangler.jsonc", { "wrangler.jsonc": worker("outer") }],
    ["wrangler.json", { "wrangler.json": worker("outer") }],
    [
      "build",
      {
        ".wrangler/deploy/config.json": { configPath: "../../built.json" },
        "built.json": worker("outer"),
      },
    ],
  ])("names its own configuration, past the other's %s", async ([, outer]) => {
    const here = project({
      ...outer,
      "worker.js": CODE,
      [`${INNER}/worker.js`]: CODE,
      [`${INNER}/wrangler.toml`]:
        'name = "inner"\nmain = "worker.js"\ncompatibility_date = "2026-04-20"\n' +
        '[vars]\nWHOSE = "inner"\n[env.staging]\n',
    });
    const { lines, warnings } = await wranglerLines(here, INNER);
    expect(lines).toHaveLength(6);
    for (const text of [...lines, ...warnings]) expect(text).toContain("--config wrangler.toml");

    const deploy = lines.find((line) => line.includes("deploy")).replace("npx wrangler", WRANGLER);
    const run = (line) => start("sh", ["-c", `${line} --dry-run`], { cwd: here.path(INNER) }).done;
    expect((await run(deploy)).stdout).toContain('"inner"');
    expect((await run(`${WRANGLER} deploy`)).stdout).not.toContain('"inner"');
  });

  test("looks above the folder that a link leads to", async () => {
    const here = project({ "site/wrangler.jsonc": worker("outer"), "site/api/.keep": "" });
    symlinkSync(here.path("site/api"), here.path("link"));
    expect((await wranglerLines(here, "link")).lines).toEqual([
      "npx wrangler deploy --config wrangler.toml",
      "npx wrangler secret put SIGNING_KEY --config wrangler.toml",
    ]);
  });

  test("names none where wrangler finds it, since that would skip the Worker's own build", async () => {
    const here = project({
      "wrangler.toml": 'name = "outer"\n',
      "api/.wrangler/deploy/config.json": { configPath: "../../dist/wrangler.json" },
    });
    expect(await wranglerLines(here, "api")).toEqual({
      lines: ["npx wrangler deploy", "npx wrangler secret put SIGNING_KEY"],
      warnings: [],
    });
  });
});
