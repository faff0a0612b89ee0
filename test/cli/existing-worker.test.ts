// The built package in users' projects, each set up by doing only what the command prints.
import { createHmac, randomUUID } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { resolve } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { answer, ask, listen } from "../support/http.ts";
import { verified } from "../support/keys.ts";
import { startCloudflare } from "./cloudflare.ts";
import { follow } from "./follow.ts";
import { project, READY, start } from "./run.ts";

const LONG = { timeout: 900_000 };
const cloudflare = await startCloudflare();
afterAll(cloudflare.stop);

const built = project();
beforeAll(async () => {
  for (const name of readdirSync("."))
    if (/^(src|kernel|scripts|package\.json|tsconfig.*)$/.test(name))
      cpSync(name, built.path(name), { recursive: true });
  symlinkSync(resolve("node_modules"), built.path("node_modules"));
  await sh(built, `"${process.execPath}" scripts/build.mjs`);
}, LONG.timeout);

async function sh({ folder }, script) {
  // npx would only find the same programs, and more slowly.
  const line = script.replaceAll("npx ", "node_modules/.bin/");
  const env = { ...cloudflare.env, WRANGLER_HIDE_BANNER: "true" };
  const result = await start("bash", ["-eo", "pipefail", "-c", line], { cwd: folder, env }).done;
  expect(result.code, `${script}\n${result.stdout}\n${result.stderr}`).toBe(0);
  return result.stdout;
}

function installed(files) {
  const here = project({ "package.json": { private: true, type: "module" }, ...files });
  const link = (target, name) => symlinkSync(target, here.path(`node_modules/${name}`));
  mkdirSync(here.path("node_modules/.bin"), { recursive: true });
  for (const name of ["hono", "wrangler", "@cloudflare", ".bin/wrangler", ".bin/tsc"])
    link(resolve("node_modules", name), name);
  link(built.folder, "waxseal");
  link(built.path("dist/cli/main.js"), ".bin/waxseal");
  return here;
}

const dev = ({ folder }, ...args) =>
  start("node_modules/.bin/waxseal", ["dev", "--port", "0", ...args], { cwd: folder });

const HONO = {
  "wrangler.jsonc": `{
  "name": "shop",
  "main": "src/index.ts",
  "compatibility_date": "2025-04-01",
  "vars": { "STAGE": "local" },
  "env": {
    // Both share the code.
    "staging": {
      "vars": { "STAGE": "staging" }
    },
    "production": {
      "vars": { "STAGE": "production" },
      "kv_namespaces": [
        { "binding": "CARTS", "id": "${"c".repeat(32)}" }
      ]
    }
  }
}
`,
  "tsconfig.json": {
    compilerOptions: {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      module: "esnext",
      moduleResolution: "bundler",
      lib: ["esnext"],
      types: ["@cloudflare/workers-types"],
    },
  },
  "src/index.ts": `import { Hono } from "hono";

const app = new Hono<{ Bindings: { STAGE: string } }>();
app.get("/stage", (c) => c.json({ stage: c.env.STAGE }));

export default app;
`,
};

test("a TypeScript Hono project signs in both its environments", LONG, async () => {
  const here = installed(HONO);
  const printed = await sh(here, "npx waxseal init");
  expect(readdirSync(here.folder)).not.toContain("worker.js");
  follow(here, printed);
  await sh(here, "npx tsc && npx waxseal check --strict");

  const publicKey = await sh(here, /^ +(npx waxseal keygen)$/m.exec(printed)[1]);
  for (const stage of ["staging", "production"]) {
    const running = dev(here, "--env", stage);
    const [, url] = await running.prints(READY);
    const { text } = await ask(url, "/stage");
    expect(verified(text, publicKey)).toBe(
      `{"code":200,"message":"success","data":{"stage":"${stage}"}}`,
    );
    await running.stop();
  }

  // The steps for staging, as far as the stand-in for Cloudflare goes.
  const step = (pattern) => printed.split("\n").find((line) => pattern.test(line));
  const [id] = /[\da-f]{32}/.exec(await sh(here, step(/namespace create shop-staging/)));
  const config = here.read("wrangler.jsonc");
  here.write("wrangler.jsonc", config.replace(/"staging":.*?"POLICIES"/s, `$&, "id": "${id}"`));
  const keygen = step(/secret put.*staging/).replace(/npx wrangler.*/, "openssl pkey -pubout");
  expect(await sh(here, keygen)).toBe(here.read("public.staging.pem"));
  await sh(here, step(/push.*staging/));
  expect(cloudflare.namespaces.get(id).current.get("policy")).toBe(here.read("policy.jsonc"));
  expect(await sh(here, `${step(/deploy.*staging/)} --dry-run`)).toContain("POLICIES");
});

test("a Worker with a scheduled handler keeps it, and its types", LONG, async () => {
  const here = installed({
    ...HONO,
    "src/index.ts": `export default {
  async fetch(request, env, context) {
    context.waitUntil(Promise.resolve(request.cf));
    return Response.json([env.STAGE]);
  },
  async scheduled() {
    console.log("the scheduled handler ran");
  },
} satisfies ExportedHandler<{ STAGE: string }>;
`,
  });
  follow(here, await sh(here, "npx waxseal init"));
  const publicKey = await sh(here, "npx tsc && npx waxseal keygen");
  const running = dev(here);
  const [, url] = await running.prints(READY);
  expect(verified((await ask(url, "/")).text, publicKey)).toContain('"data":["local"]');
  await ask(url, "/cdn-cgi/handler/scheduled");
  await running.prints(/the scheduled handler ran/);
  await running.stop();
});

const SECRET = randomUUID();
const HOOK_FORMAT = {
  sign: {
    algorithm: "HS256",
    over: "${timestamp}.${body}",
    headers: { "X-Time": "${timestamp}", "X-Signature": "${signature}" },
  },
};

test(
  "a project that the first release's init made runs untouched, and is told what once needs",
  LONG,
  async () => {
    const origin = await listen(answer("[1]"));
    onTestFinished(origin.stop);
    const here = installed({
      "wrangler.toml": `name = "api"
main = "worker.js"
compatibility_date = "2026-04-20"
compatibility_flags = ["nodejs_compat", "enable_request_signal"]

[[kv_namespaces]]
binding = "POLICIES"

[env.staging]
kv_namespaces = [{ binding = "POLICIES" }]
`,
      "worker.js": 'export { default } from "waxseal/worker";\n',
      "policy.jsonc": { version: 1, defaults: { format: "code-data" } },
      ".dev.vars": `HOOK=${SECRET}`,
    });
    await sh(here, "npx waxseal check --strict");
    const before = dev(here, "--origin", origin.url);
    expect((await ask((await before.prints(READY))[1], "/")).text).toContain('"data":[1]');
    const route = {
      match: "/hook",
      requestFormat: HOOK_FORMAT,
      keys: { verify: "HOOK" },
      once: true,
    };
    here.write("policy.jsonc", { version: 1, routes: [route] });
    await before.prints(/lacks the Durable Object binding REPLAYS.*export \{ Replays \}/s);
    await before.stop();

    follow(here, await sh(here, "npx waxseal check"));
    expect(await sh(here, "npx waxseal check")).not.toContain("lacks");
    const after = dev(here, "--origin", origin.url, "--env", "staging");
    const [, url] = await after.prints(READY);
    const time = `${Math.floor(Date.now() / 1000)}`;
    const signature = createHmac("sha256", SECRET).update(`${time}.{}`).digest("base64");
    const send = () =>
      ask(url, "/hook", {
        method: "POST",
        body: "{}",
        headers: { "x-time": time, "x-signature": signature },
      });
    expect([(await send()).status, (await send()).cause]).toEqual([200, "replayed"]);
    await after.stop();
  },
);
