// Gives a clone a Node that is new enough for its tools. It is plain JavaScript, since it runs on
// the old one. npm's scripts and npx look in node_modules/.bin first, so a link there is enough.
import { spawnSync } from "node:child_process";
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";

const CONDA_PACKAGE = "nodejs=24";
const NPM_PACKAGE = "node@24.21.0";

const root = fileURLToPath(new URL("..", import.meta.url));
const folder = join(root, "node_modules", ".node");
const links = join(root, "node_modules", ".bin");
const onWindows = process.platform === "win32";

/** wrangler needs 22.19, vitest leaves out 23, and the demo is run as TypeScript. */
function isNewEnough() {
  const [major, minor] = process.versions.node.split(".").map(Number);
  return (major >= 24 || (major === 22 && minor >= 19)) && Boolean(process.features.typescript);
}

/** npm builds an install from a git URL in its cache, and the build alone runs on Node 20. */
const isInstallFromGit = () => root.split(sep).includes("_cacache");

const works = (program) => spawnSync(program, ["--version"]).status === 0;
// Standard output stays clean for `npm pack --json`, which runs this too.
const quietly = { stdio: ["ignore", "ignore", "inherit"] };

function fromCondaForge() {
  if (!works("micromamba")) return undefined;
  console.error(`Installing conda-forge's ${CONDA_PACKAGE} with micromamba.`);
  rmSync(folder, { recursive: true, force: true });
  const channel = ["--override-channels", "--channel", "conda-forge"];
  const args = ["create", "--yes", "--quiet", "--prefix", folder, ...channel, CONDA_PACKAGE];
  spawnSync("micromamba", args, quietly);
  const node = join(folder, onWindows ? "node.exe" : "bin/node");
  return works(node) ? node : undefined;
}

function fromNpm() {
  console.error(
    `Notice: micromamba is missing or failed. Installing the npm package ${NPM_PACKAGE},\n` +
      "a third party's repackaging of Node. To do without it, install Node 24 and run npm ci.",
  );
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  // The package's install script fetches the binary for this platform.
  writeFileSync(join(folder, "package.json"), JSON.stringify({ allowScripts: { node: true } }));
  const args = ["install", "--no-save", "--no-audit", "--no-fund", NPM_PACKAGE];
  spawnSync("npm", args, { ...quietly, cwd: folder, shell: onWindows });
  const node = join(folder, "node_modules/node/bin", onWindows ? "node.exe" : "node");
  return works(node) ? node : undefined;
}

function link(node) {
  const [name, target] = [join(links, onWindows ? "node.cmd" : "node"), relative(links, node)];
  mkdirSync(links, { recursive: true });
  rmSync(name, { force: true });
  if (onWindows) writeFileSync(name, `@"%~dp0${target}" %*\r\n`);
  else symlinkSync(target, name);
}

if (!isNewEnough() && !isInstallFromGit()) {
  console.error(`Node ${process.versions.node} cannot run this project's demo and tests.`);
  const node = fromCondaForge() ?? fromNpm();
  if (!node) {
    console.error("No newer Node could be installed. Install Node 24, and run npm ci again.");
    process.exit(1);
  }
  link(node);
  console.error("npm's scripts and npx will use the Node in node_modules/.node.");
}
