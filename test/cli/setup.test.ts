import { existsSync, readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { unstable_readConfig } from "wrangler";
import { follow } from "./follow.ts";
import { project } from "./run.ts";

const APP = "const app = new Hono();\nexport default app;\n";
const USES_WAXSEAL = 'export { default } from "waxseal/worker";\n';
const HEAD = 'name = "shop"\nmain = "index.js"\ncompatibility_date = "2026-04-20"\n';
const KV = '[[kv_namespaces]]\nbinding = "POLICIES"\n';
const JSON_HEAD = { name: "shop", main: "index.js", compatibility_date: "2026-04-20" };
const WITH_OWN = {
  ...JSON_HEAD,
  compatibility_flags: ["nodejs_als"],
  kv_namespaces: [{ binding: "CARTS" }],
  migrations: [{ tag: "v1", new_sqlite_classes: ["Cart"] }],
  env: { staging: { compatibility_flags: [], kv_namespaces: [{ binding: "CARTS" }] } },
};

const CONFIGS = [
  ["TOML with tables", "wrangler.toml", `${HEAD}\n[vars]\nA = "1"\n\n[env.staging.vars]\nA = "2"`],
  [
    "TOML with inline lists, comments and CRLF",
    "wrangler.toml",
    `${HEAD}compatibility_flags = [\n  "nodejs_als" # ]\n]\nkv_namespaces = [\n  { binding = "CARTS" },\n]\nmigrations = [{ tag = "v1", new_sqlite_classes = ["Cart"] }]\n[env.staging]\ncompatibility_flags = []\nkv_namespaces = [{ binding = "CARTS" }]\ndurable_objects = { bindings = [] }\n`.replaceAll(
      "\n",
      "\r\n",
    ),
  ],
  [
    "TOML with an inline environment",
    "wrangler.toml",
    `${HEAD}env = { staging = { name = "s" } }\n`,
  ],
  ["JSON over many lines", "wrangler.json", JSON.stringify(WITH_OWN, null, "\t")],
  ["JSON on one line", "wrangler.json", JSON.stringify(WITH_OWN)],
  [
    "JSONC with a mark, comments and an empty environment",
    "wrangler.jsonc",
    `\ufeff// {\n{\n  "name": "shop", // },\n  "main": "index.js",\n  "compatibility_date": "2026-04-20",\n  /* "kv_namespaces": [], */\n  "env": {\n    "staging": {\n    },\n  },\n}`,
  ],
];

const configIn = (here, file, env) =>
  unstable_readConfig({ config: here.path(file), env }, { hideWarnings: true });

describe.concurrent("init in an existing project", () => {
  test.for(CONFIGS)("prints lines that complete %s, and then none", async ([, file, text]) => {
    const here = project({ [file]: text, "index.js": APP });
    const before = [undefined, "staging"].map((env) => configIn(here, file, env));
    const { stdout } = await here.run("init");
    expect(readdirSync(here.folder).sort()).toEqual([
      ".gitignore",
      "index.js",
      "policy.jsonc",
      "policy.test.jsonc",
      file,
    ]);
    expect([here.read(file), here.read("index.js")]).toEqual([text, APP]);

    follow(here, stdout);
    for (const [index, env] of [undefined, "staging"].entries()) {
      const [old, made] = [before[index], configIn(here, file, env)];
      expect(made.vars).toEqual(old.vars);
      expect(new Set(made.kv_namespaces)).toEqual(
        new Set([...old.kv_namespaces, { binding: "POLICIES" }]),
      );
      expect(new Set(made.compatibility_flags)).toEqual(
        new Set([...old.compatibility_flags, "nodejs_compat", "enable_request_signal"]),
      );
    }
    expect((await here.run("init", "--json")).json()).toMatchObject({ written: [], edits: [] });
  });

  test.for([
    [
      APP,
      "const app = new Hono();\nexport default waxseal({ origin: app, requirePolicy: true });\n",
    ],
    [
      "/* export default old; */\nexport default {\n  fetch() {},\n  scheduled() {},\n};",
      "const worker = {\n  fetch() {},\n  scheduled() {},\n};\nexport default { ...worker, fetch: waxseal({ origin: worker, requirePolicy: true }).fetch };\n",
    ],
    [
      'import api from "./api.js"\nexport default api\n',
      "export default { ...api, fetch: waxseal({ origin: api, requirePolicy: true }).fetch }\n",
    ],
  ])("wraps the default export (%#), and keeps its other handlers", async ([code, wrapped]) => {
    const here = project({ "wrangler.toml": HEAD, "index.js": code, "worker.js": USES_WAXSEAL });
    follow(here, (await here.run("init")).stdout);
    expect(here.read("index.js")).toContain('import { waxseal } from "waxseal";\n');
    expect(here.read("index.js").endsWith(wrapped), here.read("index.js")).toBe(true);
  });

  test("says what to do by hand with a class, and asks for no flag that is the default", async () => {
    const here = project({
      "wrangler.toml": HEAD.replace("2026-04-20", "2026-12-01") + KV,
      "index.js": "export default class extends WorkerEntrypoint {}",
    });
    const { edits, notes } = (await here.run("init", "--json")).json();
    expect([edits, notes[0]]).toEqual([
      [],
      expect.stringContaining("origin: app, requirePolicy: true"),
    ]);
  });

  test("gives a configuration with no code the starter Worker and the origin", async () => {
    const here = project({ "wrangler.toml": 'name = "shop"\n[vars]\nA = "1"\n[env.staging]\n' });
    follow(here, (await here.run("init", "--origin", "https://api.example.com")).stdout);
    for (const env of [undefined, "staging"])
      expect(configIn(here, "wrangler.toml", env)).toMatchObject({
        main: here.path("worker.js"),
        vars: { ORIGIN: "https://api.example.com" },
      });
    expect(existsSync(here.path("worker.js"))).toBe(true);
  });

  test("places an error in the configuration, and writes nothing", async () => {
    const here = project({ "wrangler.toml": "name = shop\n" });
    const { code, stderr } = await here.run("init");
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^wrangler\.toml:1:8 /)]);
    expect(readdirSync(here.folder)).toEqual(["wrangler.toml"]);
  });
});

describe.concurrent("an origin that Cloudflare cannot fetch", () => {
  test.for([
    ["http://127.0.0.1:3000", true],
    ["http://0x7f.1", true],
    ["https://[2001:db8::1]", true],
    ["http://LOCALHOST.:8080", true],
    ["http://api.internal", true],
    ["https://10.0.0.1.example.com", false],
  ])("%s: init and check warn: %s", async ([origin, warns]) => {
    const here = project();
    expect((await here.run("init", "--origin", origin)).stdout.includes("cannot fetch")).toBe(
      warns,
    );
    here.write("policy.jsonc", { version: 1, routes: [{ match: "/a", origin }] });
    const { warnings } = (await here.run("check", "--json")).json();
    expect(warnings.map(({ place }) => place)).toEqual(
      warns ? ["routes[0].origin", "vars.ORIGIN"] : [],
    );
  });
});

describe.concurrent("check, beside a configuration", () => {
  const places = async (here, ...args) =>
    (await here.run("check", "--json", ...args)).json().warnings.map(({ place }) => place);

  test("names each binding that an environment does not inherit", async () => {
    const here = project({
      "wrangler.json": {
        ...JSON_HEAD,
        kv_namespaces: [{ binding: "POLICIES" }],
        services: [{ binding: "BILLING", service: "billing" }],
        secrets_store_secrets: [{ binding: "SIGNING_KEY" }, { binding: "UNUSED" }],
        vars: { ORIGIN: "https://api.example.com" },
        env: { staging: {} },
      },
      "index.js": USES_WAXSEAL,
      "policy.jsonc": {
        version: 1,
        defaults: { format: "rsa-json" },
        routes: [{ match: "/bills", origin: { service: "BILLING" } }],
      },
    });
    expect(await places(here)).toEqual(
      ["kv_namespaces", "services", "vars", "secrets_store_secrets"].map(
        (name) => `env.staging.${name}`,
      ),
    );
    const { code, stdout } = await here.run("check", "--strict", "--env", "staging");
    expect([code, stdout]).toEqual([
      1,
      expect.stringContaining('environment "staging" lacks the KV binding POLICIES'),
    ]);
    follow(here, stdout);
    expect(await places(here)).not.toContain("env.staging.kv_namespaces");
    expect((await here.run("check", "--env", "stagign")).code).toBe(2);
  });

  test("takes any binding that has a fetch for an origin", async () => {
    const names = ["VPC", "NETWORK", "MTLS", "ASSETS", "BROWSER", "UNSAFE", "POLICIES"];
    const here = project({
      "wrangler.json": {
        ...JSON_HEAD,
        kv_namespaces: [{ binding: "POLICIES" }],
        vpc_services: [{ binding: "VPC", service_id: "1" }],
        vpc_networks: [{ binding: "NETWORK", tunnel_id: "2" }],
        mtls_certificates: [{ binding: "MTLS", certificate_id: "3" }],
        assets: { binding: "ASSETS", directory: "." },
        browser: { binding: "BROWSER" },
        unsafe: { bindings: [{ name: "UNSAFE", type: "service" }] },
      },
      "policy.jsonc": {
        version: 1,
        routes: names.map((service) => ({ match: `/${service}`, origin: { service } })),
      },
    });
    const { warnings } = (await here.run("check", "--json")).json();
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining("lacks the service binding POLICIES"),
    ]);
  });

  const ONCE = {
    version: 1,
    routes: [
      { match: "/a", requestFormat: "stripe-webhook", keys: { verify: "HOOK" }, once: true },
    ],
  };

  test.for(CONFIGS)(
    "prints the lines for once in %s, with the migration last",
    async ([, file, text]) => {
      const here = project({ [file]: text, "index.js": USES_WAXSEAL, "policy.jsonc": ONCE });
      const { migrations } = configIn(here, file);
      follow(here, (await here.run("check")).stdout);
      for (const env of [undefined, "staging"])
        expect(configIn(here, file, env)).toMatchObject({
          durable_objects: { bindings: [{ name: "REPLAYS", class_name: "Replays" }] },
          migrations: [...migrations, { tag: "waxseal-replays", new_sqlite_classes: ["Replays"] }],
        });
      expect(here.read("index.js")).toBe(`${USES_WAXSEAL}export { Replays } from "waxseal";\n`);
    },
  );

  test("declares the class under exports where the Worker's other classes are", async () => {
    const Cart = { type: "durable-object", storage: "sqlite" };
    const here = project({
      "wrangler.json": { ...JSON_HEAD, exports: { Cart } },
      "policy.jsonc": ONCE,
    });
    follow(here, (await here.run("check")).stdout);
    const { exports, migrations } = configIn(here, "wrangler.json");
    expect([exports, migrations]).toEqual([{ Cart, Replays: Cart }, []]);
  });

  test("asks for no KV where the code gives the policy", async () => {
    const here = project({
      "wrangler.toml": HEAD,
      "index.js": 'export { default } from "./app";',
      "app.ts": 'import { waxseal } from "waxseal";\nexport default waxseal({ policy });',
      "policy.jsonc": { version: 1 },
    });
    expect(await places(here)).toEqual([]);
  });

  test("still judges the policy when the configuration is broken", async () => {
    const here = project({ "wrangler.toml": "name = shop", "policy.jsonc": { version: 1 } });
    const { code, stdout } = await here.run("check");
    expect([code, stdout]).toEqual([0, expect.stringMatching(/wrangler\.toml:1:8.*is valid/s)]);
  });
});

describe.concurrent("dev", { timeout: 600_000 }, () => {
  const OWN = 'export default { fetch: () => Response.json({ status: "ok" }) };\n';
  const files = { "index.js": OWN, "policy.jsonc": { version: 1 } };

  test("gives the lines to add where an environment has no POLICIES", async () => {
    const here = project({ ...files, "wrangler.toml": `${HEAD}${KV}[env.staging]\n` });
    const { code, stderr } = await here.run("dev", "--port", "0", "--env", "staging");
    expect([code, stderr]).toEqual([
      2,
      expect.stringContaining("    [[env.staging.kv_namespaces]]"),
    ]);
  });

  test("is not ready with a Worker that does not use waxseal, whatever that answers", async () => {
    const here = project({ ...files, "wrangler.toml": HEAD + KV });
    const { code, stdout, stderr } = await here.run("dev", "--port", "0");
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(/index\.js does not use waxseal.*origin: worker/s),
    ]);
    expect(stdout).not.toContain("Ready");
  });
});
