import { chmodSync, existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { project, start } from "../cli/run.ts";

/** An installer that notes its arguments, and leaves a `node` that says where it came from. */
const installer = (name, folder) => `#!/bin/sh
PATH=/usr/bin:/bin
echo "${name} $*" >> "$CALLS"
mkdir -p "${folder}"
printf '#!/bin/sh\\necho ${name}' > "${folder}/node"
chmod +x "${folder}/node"`;
const micromamba = installer("micromamba", "$CLONE/node_modules/.node/bin").replace(
  "\n",
  '\n[ "$1" = --version ] && exit\n',
);
const npm = installer("npm", "node_modules/node/bin");
const broken = '#!/bin/sh\n[ "$1" = --version ]';

/** Runs the script in a clone, on a Node that claims this version, with only these programs. */
async function ensureNode(version, programs, { clone = "clone", typescript = "strip" } = {}) {
  const here = project({
    [`${clone}/scripts/ensure-node.mjs`]: readFileSync("scripts/ensure-node.mjs"),
    "pretend.mjs": `
      Object.defineProperty(process.versions, "node", { value: "${version}" });
      Object.defineProperty(process.features, "typescript", { value: ${JSON.stringify(typescript)} });`,
    calls: "",
  });
  for (const [name, script] of Object.entries(programs)) {
    here.write(`bin/${name}`, script);
    chmodSync(here.path(`bin/${name}`), 0o755);
  }
  const env = { PATH: here.path("bin"), CALLS: here.path("calls"), CLONE: here.path(clone) };
  const args = ["--import", "./pretend.mjs", `${clone}/scripts/ensure-node.mjs`];
  const result = await start(process.execPath, args, { cwd: here.folder, env }).done;
  const link = here.path(`${clone}/node_modules/.bin/node`);
  const source = existsSync(link) ? (await start(link, []).done).stdout.trim() : "machine";
  return { ...result, source, calls: here.read("calls") };
}

test.each(["22.19.0", "24.0.0", "26.1.0"])("Node %s is used as it is", async (version) => {
  const result = await ensureNode(version, { micromamba, npm });
  expect(result).toMatchObject({ code: 0, source: "machine", calls: "", stderr: "" });
});

test.each([
  ["20.20.2", false],
  ["22.18.0", "strip"],
  ["23.11.0", "strip"],
  ["24.0.0", false],
])("Node %s with TypeScript support %s gets conda-forge's", async (version, typescript) => {
  const result = await ensureNode(version, { micromamba, npm }, { typescript });
  expect(result).toMatchObject({ code: 0, source: "micromamba", stdout: "" });
  expect(result.calls).toMatch(/^micromamba .* --override-channels --channel conda-forge \S+\n$/);
});

test.each([
  ["missing", { npm }],
  ["failing", { micromamba: broken, npm }],
])("with micromamba %s, the npm package comes with a notice", async (_, programs) => {
  const result = await ensureNode("20.20.2", programs);
  expect(result).toMatchObject({ code: 0, source: "npm" });
  expect(result.stderr).toContain("a third party's repackaging");
});

test("where neither source works, it fails and says what to do", async () => {
  const result = await ensureNode("20.20.2", { micromamba: broken, npm: broken });
  expect(result).toMatchObject({ code: 1, source: "machine" });
  expect(result.stderr).toContain("Install Node 24, and run npm ci again");
});

test("an install from a git URL fetches no Node", async () => {
  const clone = "_cacache/tmp/git-clone";
  const result = await ensureNode("20.20.2", { micromamba, npm }, { clone });
  expect(result).toMatchObject({ code: 0, source: "machine", calls: "" });
});
