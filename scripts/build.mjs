// Builds the package into dist/. It is plain JavaScript, since an install from git may run it on Node 20.
import { spawnSync } from "node:child_process";
import { chmodSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const built = (path) => import(new URL(`../dist/${path}`, import.meta.url));

// One file for each module, and no bundle: the entry points then share their classes, and the user's bundler
// chooses the kernel's form.
rmSync("dist", { recursive: true, force: true });
const tsc = spawnSync(
  process.execPath,
  ["node_modules/typescript/bin/tsc", "--project", "tsconfig.build.json"],
  {
    stdio: "inherit",
  },
);
if (tsc.status !== 0) process.exit(1);
chmodSync("dist/cli/main.js", 0o755);

const { toJsonSchema } = await built("schema/json-schema.js");
const { policySchema } = await built("policy/schema.js");
const { casesSchema } = await built("workbench/cases/schema.js");
for (const [file, title, source] of [
  ["policy.schema.json", "waxseal policy", policySchema],
  ["policy.test.schema.json", "waxseal policy tests", casesSchema],
]) {
  const schema = { title, ...toJsonSchema(source) };
  writeFileSync(`dist/${file}`, `${JSON.stringify(schema, null, 2)}\n`);
}

const { buildPage } = await built("ui/build.js");
await buildPage("dist/page");

// Nobody imports the command or the page's builder.
rmSync("dist/ui/build.js");
for (const folder of ["dist/cli", "dist/ui"])
  for (const file of readdirSync(folder, { recursive: true }))
    if (file.endsWith(".d.ts")) rmSync(`${folder}/${file}`);
