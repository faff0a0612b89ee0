import { spawn, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { parseArgs, parseEnv } from "node:util";
import { startOrigin } from "./origin.ts";
import { notification } from "./partner.ts";

const here = (path: string): string =>
  relative(process.cwd(), fileURLToPath(new URL(path, import.meta.url)));
const [command, config, policy] = [
  here("../../src/cli/main.ts"),
  here("wrangler.toml"),
  here("policy.jsonc"),
];

type Requests = [request: string, shows: string][];

const DEMO_REQUESTS: Requests = [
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

const partnerRequests = (notifySecret: string): Requests => [
  [`/partner/notify -d '${notification(notifySecret)}'`, "a partner's signed form comes in"],
  [
    `/partner/refund -H 'Content-Type: application/json' -d '{"order":7,"total":88.80}'`,
    "plain JSON goes out to the partner, signed",
  ],
];

const OWN_REQUESTS: Requests = [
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

/** Makes a key on the first run, and returns it. */
function ensureKey(name: string, algorithm: string): string {
  const { status } = spawnSync(
    process.execPath,
    [command, "keygen", name, "--algorithm", algorithm, "--if-missing", "--config", config],
    {
      stdio: ["ignore", "ignore", "inherit"],
    },
  );
  if (status !== 0) process.exit(status ?? 1);
  return parseEnv(readFileSync(here(".dev.vars"), "utf8"))[name] as string;
}

function curlLines(base: string, requests: Requests): string {
  const calls = requests.map(
    ([request]) => `curl ${request.replace(/^POST /, "-X POST ").replace("/", `${base}/`)}`,
  );
  const width = Math.max(...calls.map((call) => call.length));
  return calls
    .map((call, index) => `  ${call.padEnd(width)}  # ${requests[index]?.[1]}`)
    .join("\n");
}

const options = readOptions();
ensureKey("SIGNING_KEY", "RS256");
const notifySecret = ensureKey("NOTIFY_SECRET", "HS256");
const callSecret = ensureKey("CALL_SECRET", "HS256");
const lists = options.origin ? [OWN_REQUESTS] : [DEMO_REQUESTS, partnerRequests(notifySecret)];
const origin = options.origin ?? (await startOrigin(callSecret));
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
      `\nThe origin is ${origin}. Try:\n\n${lists.map((list) => curlLines(base, list)).join("\n")}\n`,
    );
}
