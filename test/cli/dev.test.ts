import { readdirSync, renameSync, rmSync } from "node:fs";
import { afterAll, describe, expect, test, vi } from "vitest";
import { answer, ask, listen } from "../support/http.ts";
import { PATIENCE, project, READY, start, WRANGLER_TOML } from "./run.ts";

const origin = await listen(answer("[1]"));
afterAll(origin.stop);

const policy = (format) => ({ version: 1, defaults: { format } });

function dev(format, { toml = WRANGLER_TOML, port = 0 } = {}) {
  const here = project({
    "api/wrangler.toml": toml,
    "policy.jsonc": policy(format),
    "tmp/.keep": "",
  });
  const args = [
    "dev",
    "--config",
    "api/wrangler.toml",
    "--origin",
    origin.url,
    "--port",
    `${port}`,
  ];
  return { here, running: here.start(args, { env: { TMPDIR: here.path("tmp") }, detached: true }) };
}

async function expectCleanStop({ here, running }, signal) {
  expect((await running.stop(signal)).code).toBe(0);
  // It leads a process group, to which all that it started belongs.
  const alive = async () =>
    (await start("ps", ["-A", "-o", "pgid=,stat="]).done).stdout.match(
      `(?:^|\\s)${running.child.pid} +[^Z ]`,
    );
  await vi.waitFor(async () => expect(await alive()).toBeNull(), PATIENCE);
  expect(readdirSync(here.path("tmp")).filter((name) => name.startsWith("waxseal"))).toEqual([]);
}

describe.concurrent("dev", { timeout: 600_000 }, () => {
  test("an upload that is refused unread gets its 401, and the next request its answer", async () => {
    const { here, running } = dev("raw");
    const [, url] = await running.prints(READY);
    const requestFormat = { sign: { algorithm: "HS256", headers: { "X-Sig": "${signature}" } } };
    const guarded = { match: "/guarded", requestFormat, keys: { verify: "POLICY_TTL" } };
    here.write("policy.jsonc", { version: 1, routes: [guarded] });
    await running.prints(/Reloaded/);
    const post = async (path, size) =>
      (await ask(url, path, { method: "POST", body: "x".repeat(size) })).status;
    for (let round = 0; round < 40; round++) {
      const statuses = [await post("/guarded", 1e6), await post("/open", 1)];
      expect(statuses).toEqual([401, 200]);
    }
    await running.stop();
  });

  test("reloads on each kind of save, keeps the last good policy, and stops all that it started", async () => {
    const { here, running } = dev("code-data");
    const [, url] = await running.prints(READY);
    const body = async () => (await ask(url, "/a")).text;
    expect(await body()).toBe('{"code":200,"message":"success","data":[1]}');

    here.write("draft", policy("hex"));
    renameSync(here.path("draft"), here.path("policy.jsonc"));
    await running.prints(/Reloaded/);
    expect(await body()).toBe("5b315d");

    here.write("policy.jsonc", policy("hxe"));
    await running.prints(/policy\.jsonc:4:15 .*Did you mean "hex".*\n.*last good policy/);
    rmSync(here.path("policy.jsonc"));
    await running.prints(/There is no policy\.jsonc/);
    expect(await body()).toBe("5b315d");

    here.write("policy.jsonc", policy("base64"));
    await running.prints(/Reloaded.*Reloaded/s);
    expect(await body()).toBe("WzFd");
    await expectCleanStop({ here, running }, "SIGTERM");
  });

  test("runs beside another, finds a preview namespace, and says that a key is missing", async () => {
    const toml = WRANGLER_TOML.replace(
      'binding = "POLICIES"',
      '$&\nid = "live"\npreview_id = "trial"',
    );
    const started = dev("rsa-json", { toml });
    const [, url] = await started.running.prints(READY);
    await started.running.prints(/waxseal keygen/);
    expect((await ask(url, "/a")).cause).toBe("key_unavailable");
    await expectCleanStop(started, "SIGINT");
  });

  test("does not start with an invalid policy", async () => {
    expect(await dev("hxe").running.done).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("nothing was started"),
    });
  });

  test("names a port that is in use", async () => {
    const { running } = dev("raw", { port: origin.server.address().port });
    expect(await running.done).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("is in use"),
    });
  });

  test("ends when the Worker does not build", async () => {
    const { running } = dev("raw", {
      toml: WRANGLER_TOML.replace(/^main = .*/m, 'main = "missing.js"'),
    });
    expect(await running.done).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("missing.js"),
    });
  });
});
