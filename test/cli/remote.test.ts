import { afterAll, describe, expect, test } from "vitest";
import { startCloudflare } from "./cloudflare.ts";
import { project } from "./run.ts";

const cloudflare = await startCloudflare();
afterAll(cloudflare.stop);

const [A, B, C] = ["code-data", "hex", "base64"].map(
  (format) => `// 版本\r\n{ "version": 1, "defaults": { "format": "${format}" } }\r\n`,
);

const binding = (id, prefix = "") =>
  `[[${prefix}kv_namespaces]]\nbinding = "POLICIES"\nid = "${id}"\n`;

/** A project whose top-level namespace holds these values. */
function live(values, more = () => "") {
  const kv = cloudflare.namespace("shop-policies", values);
  const here = project({
    "wrangler.toml": `name = "shop"\ncompatibility_date = "2026-04-20"\n${binding(kv.id)}${more(kv)}`,
    ...{ "a.jsonc": A, "b.jsonc": B, "c.jsonc": C },
  });
  const run = (args, env) =>
    here.start([...args.split(" "), "--remote"], { env: { ...cloudflare.env, ...env } }).done;
  async function succeeds(args) {
    const result = await run(args);
    expect(result.code, result.stdout + result.stderr).toBe(0);
    return result;
  }
  const kept = () => [...kv.current].filter(([key]) => key !== "policy").map(([, text]) => text);
  return { ...here, kv, run, succeeds, kept };
}

describe("the policy in Cloudflare's KV", { timeout: 600_000 }, () => {
  test("an environment that does not exist is refused, and production stays as it is", async () => {
    const { run, kv } = live({ policy: A });
    for (const command of ["push b.jsonc", "rollback", "pull", "diff a.jsonc", "history"]) {
      const { code, stderr } = await run(`${command} --env staging`);
      expect([code, stderr]).toEqual([2, expect.stringContaining('no environment "staging"')]);
    }
    const { code, stderr } = await run("push b.jsonc", { CLOUDFLARE_ENV: "staging" });
    expect([code, stderr]).toEqual([2, expect.stringContaining("CLOUDFLARE_ENV")]);
    expect([...kv.current]).toEqual([["policy", A]]);
  });

  test("a push writes to its environment's namespace, names it, and warns of a local origin", async () => {
    const staging = cloudflare.namespace("staging-policies");
    const { succeeds, kv } = live(
      { policy: A },
      () => `${binding(staging.id, "env.staging.")}[env.staging.vars]\nORIGIN = "http://[::1]:80"`,
    );
    const { stdout, stderr } = await succeeds("push b.jsonc --env staging");
    expect(stdout).toContain(
      `namespace ${staging.id}, binding POLICIES, environment staging, of the Worker shop-staging`,
    );
    expect(stderr).toContain("env.staging.vars.ORIGIN: Cloudflare cannot fetch [::1]");
    expect([[...staging.current], [...kv.current]]).toEqual([[["policy", B]], [["policy", A]]]);
  });

  test("a binding with no id means the namespace of the deployed Worker", async () => {
    const { succeeds, kv, write } = live({ policy: A });
    write("wrangler.toml", 'name = "provisioned"\n[[kv_namespaces]]\nbinding = "POLICIES"\n');
    cloudflare.deployed.set("provisioned", kv.id);
    expect((await succeeds("push b.jsonc")).stdout).toContain(`namespace ${kv.id}`);
    expect(kv.current.get("policy")).toBe(B);
  });

  test("a dry run writes nothing, and warns of a namespace that two environments share", async () => {
    const { succeeds, kv } = live({ policy: A }, ({ id }) => binding(id, "env.staging."));
    const { stdout, stderr } = await succeeds("push b.jsonc --env staging --dry-run");
    expect(stdout).toContain(`Would write b.jsonc to Cloudflare's KV (namespace ${kv.id}`);
    expect(stderr).toContain("the same namespace in the top level");
    expect([...kv.current]).toEqual([["policy", A]]);
  });

  test("a push writes though a stale read shows the same policy", async () => {
    const { succeeds, kv } = live({ policy: A });
    kv.freeze();
    kv.current.set("policy", B);
    await succeeds("push a.jsonc");
    expect(kv.current.get("policy")).toBe(A);
  });

  test("under stale reads, every command sees this folder's pushes, and rollback goes back one", async () => {
    const here = live({ policy: A });
    const { succeeds, kv } = here;
    kv.freeze();
    await succeeds("push b.jsonc");
    await succeeds("push c.jsonc");
    expect(here.kept()).toEqual([A, B]);
    expect((await succeeds("history --json")).json().entries).toHaveLength(2);
    await succeeds("diff c.jsonc");
    expect((await succeeds("pull - --entry 2")).stdout).toBe(A);

    await succeeds("rollback");
    expect([kv.current.get("policy"), here.kept()]).toEqual([B, [A, B, C]]);
  });

  test("rollback undoes the second push to a namespace that still reads as empty", async () => {
    const { succeeds, kv } = live({});
    kv.freeze();
    await succeeds("push a.jsonc");
    await succeeds("push b.jsonc");
    await succeeds("rollback");
    expect(kv.current.get("policy")).toBe(A);
  });

  test("a colleague's rollback is not taken for a stale read", async () => {
    const { succeeds, kv } = live({ policy: A });
    await succeeds("push b.jsonc");
    kv.current.set(`history/${new Date().toISOString()}`, B).set("policy", A);
    expect((await succeeds("pull -")).stdout).toBe(A);
  });

  test("a history of several pages is read whole", async () => {
    const entries = [A, B, C].map((text, day) => [`history/2026-01-0${day + 1}T00:00:00Z`, text]);
    const { succeeds } = live({ policy: A, ...Object.fromEntries(entries) });
    expect((await succeeds("pull - --entry 1")).stdout).toBe(C);
  });

  test("a failed read is not taken for an empty namespace", async () => {
    const { run, kv } = live({ policy: A });
    kv.readsFail = 403;
    const { code, stderr } = await run("push b.jsonc");
    expect([code, stderr]).toEqual([2, expect.stringContaining("403")]);
    expect([...kv.current]).toEqual([["policy", A]]);
  });
});
