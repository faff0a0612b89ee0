import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { READY, start } from "../cli/run.ts";
import { abridged } from "../docs/abridged.ts";
import { listen } from "../support/http.ts";

/** Each fenced block, with the paragraph before it. */
const BLOCK = /((?:^.+\n)*)\n```(\w+)\n([^`]*(?:`[^`]+)*?)^```$/gm;

async function freePort() {
  const server = await listen(() => {});
  server.stop();
  return new URL(server.url).port;
}

/**
 * Does what docs/tutorial.md says, in a folder that holds the tarball: saves each file, runs each
 * command, and compares each output. Only the ports differ. Returns the number of outputs compared.
 */
export async function followTutorial(here, env) {
  const ports = { 3000: await freePort(), 8787: await freePort() };
  const page = readFileSync("docs/tutorial.md", "utf8").replace(
    /\b(3000|8787)\b/g,
    (port) => ports[port],
  );
  const options = { cwd: here.folder, env: { ...env, no_proxy: "*" } };
  const servers = [];
  let [output, compared] = ["", 0];
  try {
    for (const [, words, language, text] of page.matchAll(BLOCK)) {
      const [, file] = /Save (?:it|this) as `(.*?)`/.exec(words) ?? [];
      if (file) {
        here.write(file, text);
        if (file === "policy.jsonc") await servers.at(-1).prints(/Reloaded/);
      } else if (language === "text") {
        expect(output).toMatch(abridged(text.replaceAll("…\n", "…").trimEnd()));
        compared++;
      } else if (/Leave .* running/s.test(words)) {
        // A group of its own, so that it can be stopped as Ctrl+C would, npx and all.
        servers.push(start("bash", ["-c", text], { ...options, detached: true }));
        await servers.at(-1).prints(text.includes("waxseal dev") ? READY : /Ready/);
      } else {
        const script = text.replace(
          /^(.*?) +# exits with 1$/gm,
          "if $1; then false; else [ $? = 1 ]; fi",
        );
        const result = await start("bash", ["-eo", "pipefail", "-c", script], options).done;
        expect(result.code, `${text}\n${result.stdout}\n${result.stderr}`).toBe(0);
        output = result.stdout.trimEnd();
      }
    }
  } finally {
    for (const { child } of servers)
      if (child.exitCode === null) process.kill(-child.pid, "SIGINT");
    await Promise.all(servers.map(({ done }) => done));
  }
  return compared;
}
