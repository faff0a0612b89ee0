import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { parse } from "jsonc-parser";
import { afterAll, vi } from "vitest";
import { blocksOf } from "../support/docs.ts";

/** Runs a program without blocking, since the origin that it may call lives in this process. */
export async function run([file, ...args], { input = "", env, ...options } = {}) {
  const child = spawn(file, args, { ...options, env: { ...process.env, no_proxy: "*", ...env } });
  child.stdin.on("error", () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([
    buffer(child.stdout),
    buffer(child.stderr),
    once(child, "close"),
  ]);
  return { code, bytes: stdout, stdout: stdout.toString(), stderr: stderr.toString() };
}

/** The first program of this name on PATH whose output, with these arguments, matches. */
export function findTool(name, args, output = /^/) {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find((file) => {
      const { status, stdout } = spawnSync(file, args, { encoding: "utf8" });
      return status === 0 && output.test(stdout);
    });
}

/** Skips the running test where a tool is missing. In CI that is a failure. */
export function need({ skip }, tool, name) {
  if (tool) return tool;
  if (process.env.CI === "true") throw new Error(`${name} is not installed`);
  return skip(`${name} is not installed`);
}

/** A folder that lasts as long as the enclosing suite. */
export function useFolder() {
  const folder = mkdtempSync(join(tmpdir(), "waxseal-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  return folder;
}

export const page = (name) => readFileSync(`docs/${name}.md`, "utf8");

/** A docs page's code blocks in one language. */
export const blocks = (name, language) => blocksOf(`docs/${name}.md`, language);

export const policiesIn = (name) => blocks(name, "jsonc").map((text) => parse(text));

/** The Worker's log line for a response, once it has arrived. */
export async function logOf(edge, { headers }) {
  const line = () => edge.logs.find((each) => each.includes(headers["x-request-id"]));
  return JSON.parse(await vi.waitUntil(line, { timeout: 60_000 }));
}
