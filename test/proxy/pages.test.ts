import { createPrivateKey, verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, it } from "vitest";
import { MAIN, project, start, WRANGLER_TOML } from "../cli/run.ts";
import { blocksOf } from "../support/docs.ts";
import { signing } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { useProxy } from "./support.ts";

const edge = useProxy(null, { bindings: { HEADER_EDGE_KEY: "from-the-edge" } });

/** Stands in for npx, and takes each command only as far as it goes without an account. */
const LOCALLY = `
npx() {
  case "$1 $2" in
    "wrangler deploy") "$NODE" "$WRANGLER" deploy --dry-run "\${@:3}" ;;
    "wrangler secret") cat > "$4.pem" ;;
    waxseal*) shift; "$NODE" "$MAIN" "\${@/--remote/--local}" ;;
    *) return 127 ;;
  esac
}`;

const PUBLIC_URL = "https://my-api.example.workers.dev";
const commands = blocksOf("docs/deploying.md", "sh");
const liveChecks = commands.find((block) => block.includes(PUBLIC_URL));

async function runLocally({ folder }, lines) {
  const env = {
    NODE: process.execPath,
    MAIN,
    WRANGLER: resolve("node_modules/wrangler/bin/wrangler.js"),
    no_proxy: "*",
  };
  const script = [LOCALLY, ...lines].join("\n");
  const run = start("bash", ["-eo", "pipefail", "-c", script], { cwd: folder, env });
  const { code, stdout, stderr } = await run.done;
  expect(code, stderr).toBe(0);
  return stdout;
}

it("the commands and settings for deploying work, as a dry run and on local KV", async () => {
  const blocks = blocksOf("docs/deploying.md", "toml");
  const top = blocks.find((block) => block.includes("At the top"));
  const tables = blocks.filter((block) => block !== top);
  const here = project({ "wrangler.toml": [top, WRANGLER_TOML, ...tables].join("\n") });
  const offline = commands.filter((block) => block !== liveChecks);
  const stdout = await runLocally(here, ["npx waxseal init", ...offline, "npx waxseal diff"]);
  for (const binding of ["POLICIES", "BILLING", "METRICS"])
    expect(stdout).toContain(`env.${binding}`);
  for (const name of ["SIGNING_KEY", "NEXT_KEY"])
    expect(createPrivateKey(here.read(`${name}.pem`)).asymmetricKeyType).toBe("rsa");
}, 300_000);

it("the checks before going live pass against a running Worker", async () => {
  await edge.store({ version: 1, defaults: { format: "rsa-json" } });
  edge.origin = answer('{"id":7}');
  const here = project({ "public.pem": signing.publicKey });
  const stdout = await runLocally(here, [liveChecks.replaceAll(PUBLIC_URL, edge.url)]);
  expect(stdout).toContain('{"id":7}');
});

it("the log line on the page is the one that is written", async () => {
  await edge.store({
    version: 1,
    routes: [{ match: "POST /orders/:id", format: "rsa-json", timeoutMs: 200 }],
  });
  await edge.ask("/orders/7", {
    method: "POST",
    headers: { "x-request-id": "order-7" },
    origin: () => {},
  });
  await edge.reported("order-7");
  expect(edge.logs).toContain(blocksOf("docs/deploying.md", "json")[0].trim());
});

it("the policy that guards the origin sends its secret", async () => {
  await edge.store(blocksOf("docs/deploying.md", "jsonc")[0]);
  expect((await edge.ask("/x")).seen.headers["x-edge-key"]).toBe("from-the-edge");
});

it("the route for events lets them past signing defaults", async () => {
  await edge.store(blocksOf("docs/http.md", "jsonc").find((block) => block.includes("/events")));
  const origin = answer("data: 1\n\n", 200, { "content-type": "text/event-stream" });
  expect((await edge.ask("/events", { origin })).text).toBe("data: 1\n\n");
  expect((await edge.ask("/other", { origin })).cause).toBe("unsupported_body");
});

it("the table of causes has every cause, with its usual status", () => {
  const causes = [...readFileSync("src/fault.ts", "utf8").matchAll(/^ {2}(\w+): \[(\d+),/gm)];
  const page = readFileSync("docs/http.md", "utf8");
  expect(causes.length).toBeGreaterThan(10);
  for (const [, cause, status] of causes) expect(page).toContain(`| \`${cause}\` | ${status} |`);
});

it("the format on the security page signs the request's target and id, the status and the type", async () => {
  await edge.store(blocksOf("SECURITY.md", "jsonc")[0]);
  const { headers } = await edge.ask("/a?b", {
    headers: { "x-request-id": "mine" },
    origin: answer("[1]", 404),
  });
  const parts = ["GET", "/a?b", "mine", "404", "application/json", headers["x-timestamp"], "[1]"];
  const holds = (list) =>
    verify(
      "sha256",
      Buffer.from(list.join("\n")),
      signing.publicKey,
      Buffer.from(headers["x-signature"], "base64"),
    );
  expect([holds(parts), holds(parts.with(3, "200"))]).toEqual([true, false]);
});
