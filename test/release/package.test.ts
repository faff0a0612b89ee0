import { cpSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { project, start } from "../cli/run.ts";
import { DATA, NOW } from "./cases.ts";
import { interfaceIn } from "./help.ts";
import { KEYS } from "./keys.ts";
import commands from "./recorded/commands.json";
import formats from "./recorded/formats.json";
import kv from "./recorded/kv.json";

const WRANGLER_TOML = `name = "api"
compatibility_date = "2026-04-20"
[[kv_namespaces]]
binding = "POLICIES"
`;

// The package is built in a copy, where a program can import it by its name.
const here = project({ "wrangler.toml": WRANGLER_TOML });
const run = (...args) => start(process.execPath, args, { cwd: here.folder }).done;
async function node(...args) {
  const result = await run(...args);
  expect(result.code, result.stdout + result.stderr).toBe(0);
  return result;
}
const { bin } = JSON.parse(readFileSync("package.json", "utf8"));
const waxseal = (...args) => node(bin.waxseal, ...args);
const wrangler = (...args) => node("node_modules/wrangler/bin/wrangler.js", ...args);

beforeAll(async () => {
  for (const name of readdirSync("."))
    if (/^(src|kernel|scripts|package\.json|tsconfig.*)$/.test(name))
      cpSync(name, here.path(name), { recursive: true });
  symlinkSync(resolve("node_modules"), here.path("node_modules"));
  await node("scripts/build.mjs");
});

test("a program that was written against the release compiles and runs", async () => {
  here.write("user/program.ts", readFileSync("test/release/program.ts"));
  here.write("user/tsconfig.json", {
    compilerOptions: { strict: true, module: "nodenext", lib: ["es2023", "dom"], types: ["node"] },
  });
  await node("node_modules/typescript/bin/tsc", "--project", "user");
  expect((await node("user/program.js")).stdout).toMatch(/^ok$/m);
});

describe("the command", () => {
  test.each(Object.entries(commands))("%s takes all that it took", async (name, released) => {
    const { stdout } = await waxseal(name, "--help");
    expect(stdout).toMatch(new RegExp(`^Usage: waxseal ${name} `));
    const { required, allowed, flags } = interfaceIn(stdout);
    expect(released.flags.filter((flag) => !flags.includes(flag))).toEqual([]);
    expect(required).toBeLessThanOrEqual(released.required);
    expect(allowed).toBeGreaterThanOrEqual(released.allowed);
  });

  test("opens a saved response of the release's, but not its tampered twin", async () => {
    const { body } = formats["rsa-json"].success.sent;
    here.write("public.pem", KEYS.RSA.public);
    here.write("saved.txt", body);
    here.write("tampered.txt", body.replace("88.80", "88.81"));
    const flags = ["-f", "rsa-json", "-k", "public.pem", "--at", new Date(NOW).toISOString()];
    expect((await waxseal("open", "saved.txt", ...flags)).stdout).toBe(`${DATA}\n`);
    expect((await run(bin.waxseal, "open", "tampered.txt", ...flags)).code).toBe(1);
  });

  test("lists, pulls and restores the history that the release left in KV", async () => {
    const local = ["--binding", "POLICIES", "--local"];
    here.write("kv.json", kv);
    await wrangler("kv", "bulk", "put", "kv.json", ...local);
    const entries = kv.filter(({ key }) => key.startsWith("history/")).reverse();
    expect((await waxseal("history")).stdout.match(/history\/\S+/g)).toEqual(
      entries.map(({ key }) => key),
    );

    await waxseal("pull", "old.jsonc", "--entry", entries[1].key.replace("history/", ""));
    expect(here.read("old.jsonc")).toBe(entries[1].value);
    await waxseal("rollback");
    await waxseal("pull", "restored.jsonc");
    expect(here.read("restored.jsonc")).toBe(entries[0].value);
  });
});
