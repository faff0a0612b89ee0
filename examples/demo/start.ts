import { spawn, spawnSync } from "node:child_process";
import { relative } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { startOrigin } from "./origin.ts";

const here = (path: string): string =>
  relative(process.cwd(), fileURLToPath(new URL(path, import.meta.url)));
const [command, config, policy] = [
  here("../../src/cli/main.ts"),
  here("wrangler.toml"),
  here("policy.jsonc"),
];

const DEMO_REQUESTS: [request: string, shows: string][] = [
  ["/unify/string", "a handler's string, as status-data"],
  ["/unify/json", "an object"],
  ["/unify/list", "a list"],
  ["/unify/map", "a handler that opts out"],
  ["/result/string", "a string, as code-t-mes"],
  ["/result/nothing", "nothing"],
  ["/result/reply", "a reply with its own code"],
  ["/result/error", "a thrown error"],
  ["POST /api/user/2", "the origin's 403, as code-content"],
  ["POST /old/pay", "an order, signed"],
  ["POST /var/pay", "the same order, signed and encoded"],
  ["/customers", "members dropped, masked and renamed"],
  ["/openapi.json", "the origin's API document, as callers see it"],
];

const OWN_REQUESTS: typeof DEMO_REQUESTS = [
  ["/YOUR/PATH", "as code-data"],
  ["/YOUR/PATH -H 'X-Format: signed'", "as rsa-json"],
  ["/YOUR/PATH -H 'X-Format: encoded'", "as rsa-base64-url"],
];

function readOptions(): { origin?: string; port: string } {
  try {
    return parseArgs({
      options: { origin: { type: "string" }, port: { type: "string", default: "8787" } },
    }).values;
  } catch (error) {
    console.error(`${(error as Error).message}\nUsage: npm start -- [--origin URL] [--port N]`);
    return process.exit(2);
  }
}

function ensureKey(): void {
  const { status } = spawnSync(
    process.execPath,
    [command, "keygen", "--if-missing", "--config", config],
    {
      stdio: ["ignore", "ignore", "inherit"],
    },
  );
  if (status !== 0) process.exit(status ?? 1);
}

function curlLines(base: string, requests: typeof DEMO_REQUESTS): string {
  const calls = requests.map(
    ([request]) => `curl ${request.replace(/^POST /, "-X POST ").replace("/", `${base}/`)}`,
  );
  const width = Math.max(...calls.map((call) => call.length));
  return calls
    .map((call, index) => `  ${call.padEnd(width)}  # ${requests[index]?.[1]}`)
    .join("\n");
}

const options = readOptions();
ensureKey();
const origin = options.origin ?? (await startOrigin());
const dev = spawn(
  process.execPath,
  [command, "dev", policy, "--config", config, "--origin", origin, "--port", options.port],
  {
    stdio: ["ignore", "pipe", "inherit"],
  },
);
for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => dev.kill(signal));
dev.on("exit", (code) => process.exit(code ?? 0));

for await (const line of createInterface(dev.stdout)) {
  console.log(line);
  const base = /Ready on (http:\/\/[\d.:]+)/.exec(line)?.[1];
  if (base)
    console.log(
      `\nThe origin is ${origin}. Try:\n\n${curlLines(base, options.origin ? OWN_REQUESTS : DEMO_REQUESTS)}\n`,
    );
}
