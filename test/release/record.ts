// Writes recorded/ from a release. Give it that release's checkout, after `npm ci` there:
//   node test/release/record.ts ../waxseal-0.1.0
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { mock } from "node:test";
import { pathToFileURL } from "node:url";
import { blocksOf } from "../support/docs.ts";
import { API, clientKeys, DATA, FAILURE, FORMATS, NOW, SETTINGS, urlFor } from "./cases.ts";
import { startGateway, toRecord } from "./gateway.ts";
import { commandsIn, interfaceIn } from "./help.ts";

const release = resolve(process.argv[2]);
const scratch = mkdtempSync(join(tmpdir(), "waxseal-record-"));
const run = (script, ...args) =>
  execFileSync(process.execPath, [join(release, script), ...args], {
    cwd: release,
    env: { ...process.env, WRANGLER_SEND_METRICS: "false", WRANGLER_HIDE_BANNER: "true" },
    stdio: "pipe",
  });
const waxseal = (...args) => `${run("dist/cli/main.js", ...args)}`;
const wrangler = (...args) => run("node_modules/wrangler/bin/wrangler.js", ...args);
const save = (name, data) =>
  writeFileSync(
    new URL(`recorded/${name}.json`, import.meta.url),
    `${JSON.stringify(data, null, 2)}\n`,
  );

async function recordMessages() {
  wrangler("deploy", "--dry-run", "--outdir", join(scratch, "worker"));
  const gateway = await startGateway(join(scratch, "worker"));
  const client = await import(pathToFileURL(join(release, "dist/client/index.js")));
  const [formats, settings] = [{}, {}];
  mock.timers.enable({ apis: ["Date"], now: NOW });
  for (const each of FORMATS) {
    const url = urlFor(each);
    const options = { format: each.format, keys: clientKeys(each) };
    const reply = async (origin) => {
      const { seen, ...sent } = await gateway.ask(url, {
        headers: { "x-setting": "format" },
        origin,
      });
      const opened = await client.open(new Response(sent.body, sent), {
        ...options,
        request: new Request(url),
      });
      const { ok, status, code, message, json } = opened;
      return { sent, opened: { ok, status, code, message, json } };
    };
    const plain = { method: "POST", headers: { "content-type": "application/json" }, body: DATA };
    const sent = await toRecord(await client.seal(new Request(url, plain), options));
    const headers = { ...sent.headers, "x-setting": "requestFormat" };
    const { seen } = await gateway.ask(url, { method: "POST", headers, body: sent.body });
    formats[each.name] = {
      success: await reply({}),
      failure: await reply({ status: 403, body: FAILURE }),
      request: { sent, opened: seen.body },
    };
    const { status, body } = await gateway.ask(url, {
      headers: { "x-setting": "originFormat" },
      origin: formats[each.name].success.sent,
    });
    formats[each.name].fromOrigin = { status, body };
  }
  mock.timers.reset();
  for (const [name, { path, ...request }] of Object.entries(SETTINGS))
    settings[name] = await gateway.ask(API + path, request);
  await gateway.stop();
  save("formats", formats);
  save("settings", settings);
}

function recordPolicies() {
  const policies = {};
  for (const page of readdirSync(join(release, "docs")).filter((name) => name.endsWith(".md")))
    for (const [index, text] of blocksOf(join(release, "docs", page), "jsonc").entries())
      policies[`${page} ${index + 1}`] = text;
  waxseal("init", join(scratch, "new"));
  policies.init = readFileSync(join(scratch, "new/policy.jsonc"), "utf8");
  policies.demo = readFileSync(join(release, "examples/demo/policy.jsonc"), "utf8");
  save("policies", policies);
  return policies;
}

/** Pushes three policies over one that was stored by hand, and saves all that KV then holds. */
function recordKv({ init, demo }) {
  const where = ["--local", "--persist-to", join(scratch, "state")];
  const kv = (...args) => wrangler("kv", "key", ...args, "--binding", "POLICIES", ...where);
  const file = join(scratch, "policy.jsonc");
  writeFileSync(file, '\ufeff{\r\n  // 手写\r\n  "version": 1,\r\n}');
  kv("put", "policy", "--path", file);
  for (const text of [init.replaceAll("\n", "\r\n"), demo, '{"version":1}']) {
    writeFileSync(file, text);
    waxseal("push", file, ...where);
  }
  const keys = JSON.parse(kv("list")).map(({ name }) => name);
  save(
    "kv",
    keys.map((key) => ({ key, value: `${kv("get", key)}` })),
  );
}

function recordCommands() {
  const names = commandsIn(waxseal("--help"));
  save(
    "commands",
    Object.fromEntries(names.map((name) => [name, interfaceIn(waxseal(name, "--help"))])),
  );
}

try {
  await recordMessages();
  recordKv(recordPolicies());
  recordCommands();
} finally {
  rmSync(scratch, { recursive: true });
}
