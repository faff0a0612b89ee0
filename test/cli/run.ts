import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { afterAll, vi } from "vitest";

export const MAIN = resolve("src/cli/main.ts");
export const PATIENCE = { timeout: 240_000, interval: 50 };

// The cache spares each run from stripping the types of every module again.
const QUICK = {
  WRANGLER_SEND_METRICS: "false",
  NODE_COMPILE_CACHE: resolve("node_modules/.cache/node"),
};

const root = mkdtempSync(join(tmpdir(), "waxseal-cli-"));
const running = new Set();
afterAll(async () => {
  await Promise.all([...running].map((started) => started.stop()));
  rmSync(root, { recursive: true, force: true });
}, PATIENCE.timeout);

/** Starts a program. `stdout` and `stderr` grow as it prints, and `done` resolves when it has ended. */
export function start(program, args, { cwd, input = "", env = {}, detached } = {}) {
  const child = spawn(program, args, {
    cwd,
    detached,
    env: { ...process.env, ...QUICK, ...env },
  });
  child.stdin.on("error", () => {}).end(input);
  const started = {
    child,
    stdout: "",
    stderr: "",
    done: once(child, "close").then(([code]) => {
      running.delete(started);
      const { stdout, stderr } = started;
      return { code, stdout, stderr, json: () => JSON.parse(stdout) };
    }),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return started.done;
    },
    /** Resolves to the match, once the output has one. */
    async prints(pattern) {
      const output = () => started.stdout + started.stderr;
      await vi
        .waitUntil(() => pattern.test(output()) || !running.has(started), PATIENCE)
        .catch(() => {});
      if (!pattern.test(output())) throw new Error(`${pattern} was not printed:\n${output()}`);
      return pattern.exec(output());
    },
  };
  for (const name of ["stdout", "stderr"])
    child[name].setEncoding("utf8").on("data", (text) => (started[name] += text));
  running.add(started);
  return started;
}

export const READY = /Ready on (http:\/\/127\.0\.0\.1:\d+)/;

/** A configuration for the Worker in this checkout. */
export const WRANGLER_TOML = readFileSync("wrangler.toml", "utf8").replace('"src/worker.ts"', () =>
  JSON.stringify(resolve("src/worker.ts")),
);

/** A new folder with these files, in which the command can be run. An object is written as JSON. */
export function project(files = {}) {
  const folder = mkdtempSync(join(root, "a project-"));
  const here = {
    folder,
    path: (name) => join(folder, name),
    read: (name) => readFileSync(join(folder, name), "utf8"),
    write(name, content) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      const isData = typeof content === "object" && !(content instanceof Uint8Array);
      writeFileSync(join(folder, name), isData ? JSON.stringify(content, null, 2) : content);
    },
    start: (args, options) => start(process.execPath, [MAIN, ...args], { cwd: folder, ...options }),
    run: (...args) => here.start(args).done,
  };
  for (const [name, content] of Object.entries(files)) here.write(name, content);
  return here;
}

export const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
