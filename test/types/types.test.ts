import { cpSync, symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { project, start } from "../cli/run.ts";

// The declarations are built in a copy, where a program can import the package by its name.
const here = project();
async function tsc(...args) {
  const script = "node_modules/typescript/bin/tsc";
  const { stdout } = await start(process.execPath, [script, ...args], { cwd: here.folder }).done;
  return stdout;
}

beforeAll(async () => {
  for (const name of ["src", "kernel", "package.json", "tsconfig.json", "tsconfig.build.json"]) {
    cpSync(name, here.path(name), { recursive: true });
  }
  cpSync("test/types", here.path("user"), { recursive: true });
  symlinkSync(resolve("node_modules"), here.path("node_modules"));
  expect(await tsc("--project", "tsconfig.build.json")).toBe("");
});

function configure(files, options) {
  const compilerOptions = { strict: true, noEmit: true, module: "preserve", ...options };
  here.write("user/tsconfig.json", { compilerOptions, files });
}

test("a Worker compiles with Cloudflare's types, and needs no casts", async () => {
  configure(["anywhere.ts", "on-workers.ts"], {
    lib: ["es2024"],
    types: ["@cloudflare/workers-types"],
    skipLibCheck: true,
  });
  expect(await tsc("--project", "user")).toBe("");
});

test("a program compiles without them, and the package does not load them", async () => {
  configure(["anywhere.ts"], { lib: ["es2024", "dom"], types: [] });
  expect(await tsc("--project", "user")).toBe("");
  const files = await tsc("--project", "user", "--listFilesOnly");
  expect(files).toContain("dist/index.d.ts");
  expect(files).not.toContain("workers-types");
});
