import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { push } from "../../src/workbench/store/policies.ts";
import { startMiniflare } from "../support/edge.ts";
import { project, utf16, WRANGLER_TOML } from "./run.ts";

const FIRST =
  '// 第一 "version"\r\n{ "version": 1, "routes": [{ "match": "/a", "format": "code-data" },] }\r\n';
const SECOND = FIRST.replace("code-data", "rsa-json");

function withKv(files, toml = WRANGLER_TOML) {
  const here = project({ "wrangler.toml": toml, ...files });
  /** Puts these values into wrangler's local state, as someone else would, and gives all that is there. */
  async function stored(values = {}) {
    const resourcePersistencePath = here.path(".wrangler/state/v3");
    const miniflare = startMiniflare({
      modules: true,
      script: "",
      kvNamespaces: ["POLICIES"],
      resourcePersistencePath,
    });
    try {
      const kv = await miniflare.getKVNamespace("POLICIES");
      for (const [key, text] of Object.entries(values))
        await kv.put(key, new Uint8Array(Buffer.from(text)));
      const all = {};
      for (const { name } of (await kv.list()).keys)
        all[name] = Buffer.from(await kv.get(name, "arrayBuffer"));
      return all;
    } finally {
      await miniflare.dispose();
    }
  }
  return { ...here, target: { config: here.path("wrangler.toml") }, stored };
}

/** A project whose own wrangler is the real one, except that it dies when its arguments hold these words. */
function failingAt(words, files) {
  const real = join(
    dirname(createRequire(import.meta.url).resolve("wrangler/package.json")),
    "bin/wrangler.js",
  );
  return withKv({
    ...files,
    "node_modules/wrangler/package.json": { name: "wrangler" },
    "node_modules/wrangler/bin/wrangler.js": `
      if (process.argv.join(" ").includes(${JSON.stringify(words)})) process.kill(process.pid, "SIGKILL");
      const args = [${JSON.stringify(real)}, ...process.argv.slice(2)];
      require("node:child_process").execFileSync(process.execPath, args, { stdio: "inherit" });`,
  });
}

describe("the policy in local KV", { timeout: 600_000 }, () => {
  test("push keeps comments, stores UTF-16 as UTF-8, and says what changed and where it wrote", async () => {
    const here = withKv({ "policy.jsonc": utf16(FIRST) });
    const { code, stdout } = await here.run("push");
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/\+ routes\[0\] \/a\n.*Wrote policy\.jsonc to local KV/s),
    ]);
    expect(await here.stored()).toEqual({ policy: Buffer.from(FIRST) });
  });

  test("diff finds an edit, and pull keeps the file that it replaces", async () => {
    const here = withKv({ "policy.jsonc": SECOND });
    await here.stored({ policy: FIRST });
    const diff = await here.run("diff");
    expect([diff.code, diff.stdout]).toEqual([
      1,
      expect.stringContaining('format: "code-data" → "rsa-json"'),
    ]);
    expect((await here.run("pull")).code).toBe(0);
    expect([here.read("policy.jsonc"), here.read("policy.jsonc.bak")]).toEqual([FIRST, SECOND]);
  });

  test("an invalid policy is refused before wrangler is started", async () => {
    const here = failingAt("kv", { "policy.jsonc": FIRST.replace("code-data", "code-dta") });
    const { code, stderr } = await here.run("push");
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^policy\.jsonc:2:55 .*Nothing was written/s),
    ]);
  });

  test("broken bytes that were stored by hand are kept exactly", async () => {
    const here = withKv({ "policy.jsonc": FIRST });
    const byHand = Buffer.from('{"version": 1, // caf\xe9\n', "latin1");
    await here.stored({ policy: byHand });
    const { kept, diff } = (await here.run("push", "--json")).json();
    expect([kept, diff.unreadable.side]).toEqual([
      expect.stringMatching(/^history\/\d{4}-.*Z$/),
      "before",
    ]);
    expect(await here.stored()).toEqual({ policy: Buffer.from(FIRST), [kept]: byHand });
  });

  test.for(["get policy", "put history/"])(
    "a push that dies at %s leaves the stored policy",
    async (words) => {
      const here = failingAt(words, { "policy.jsonc": SECOND });
      const before = await here.stored({ policy: FIRST });
      const { code, stderr } = await here.run("push");
      expect([code, stderr]).toEqual([2, expect.stringMatching(/^wrangler kv key \w+ failed/)]);
      expect(await here.stored()).toEqual(before);
    },
  );

  test("rollback passes over the copy that an interrupted push left, and keeps what it replaces", async () => {
    const here = withKv();
    const [older, newer] = ["history/2026-01-01T00:00:00.000Z", "history/2026-01-02T00:00:00.000Z"];
    const before = await here.stored({ [older]: FIRST, [newer]: SECOND, policy: SECOND });
    const { restored, kept } = (await here.run("rollback", "--json")).json();
    expect(restored).toBe(older);
    expect(await here.stored()).toEqual({
      ...before,
      policy: Buffer.from(FIRST),
      [kept]: Buffer.from(SECOND),
    });
  });

  test("rollback warns of failing tests, and rolls back all the same", async () => {
    const cases = '[{"request":"GET /a","expect":{"reply":{"signed":true}}}]';
    const here = withKv({ "policy.test.jsonc": cases });
    await here.stored({ "history/2026-01-01T00:00:00.000Z": FIRST, policy: SECOND });
    const tried = await here.run("rollback", "--dry-run", "--json");
    expect([tried.code, tried.json().tests.passed]).toEqual([0, false]);
    expect(await here.run("rollback")).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/FAIL GET \/a.*Wrote/s),
      stderr: expect.stringMatching(/warning: history\/\S+ fails its tests/),
    });
    expect(`${(await here.stored()).policy}`).toBe(FIRST);
  });

  test("nothing is written in a dry run, or over a policy that the user has not seen", async () => {
    const here = withKv();
    const before = await here.stored({ policy: FIRST });
    expect((await push(here.target, SECOND, { dryRun: true })).outcome).toBe("dry-run");
    expect((await push(here.target, SECOND, { expected: null })).outcome).toBe("conflict");
    expect(await here.stored()).toEqual(before);
  });

  test("wrangler's own complaint is passed on", async () => {
    const here = withKv({}, WRANGLER_TOML.replace('binding = "POLICIES"', 'binding = "OTHER"'));
    const { code, stderr } = await here.run("history");
    expect([code, stderr]).toEqual([2, expect.stringMatching(/failed:\n.*POLICIES/)]);
  });
});
