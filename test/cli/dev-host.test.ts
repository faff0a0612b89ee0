import { createSecretKey, randomBytes } from "node:crypto";
import { createSigner, httpbis } from "http-message-signatures";
import { afterAll, describe, expect, test } from "vitest";
import { answer, ask, listen } from "../support/http.ts";
import { project, READY, WRANGLER_TOML } from "./run.ts";

const origin = await listen(answer("[1]"));
afterAll(origin.stop);

const secret = randomBytes(32).toString("hex");
const components = ["@method", "@target-uri"];
const requestFormat = { httpSignature: { algorithm: "HS256", components } };
const ROUTES = 'routes = [{ pattern = "api.example.com/*", zone_name = "example.com" }]\n';

async function devWith(routes, toml, ...args) {
  const running = project({
    "wrangler.toml": toml,
    ".dev.vars": `CALLER=${secret}\n`,
    "policy.jsonc": { version: 1, defaults: { requestFormat, keys: { verify: "CALLER" } }, routes },
  }).start(["dev", "--port", "0", "--origin", origin.url, ...args]);
  const [, url] = await running.prints(READY);

  /** The status of a request that was signed for this address. */
  async function signedFor(address, headers = {}) {
    const key = createSigner(createSecretKey(Buffer.from(secret)), "hmac-sha256");
    const request = { method: "GET", url: `${address}/a`, headers };
    const signed = await httpbis.signMessage({ key, fields: components }, request);
    return (await ask(url, "/a", { headers: signed.headers })).status;
  }
  return { url, signedFor, stop: running.stop };
}

const dev = (...given) => devWith([], ...given);

describe.concurrent("dev verifies a signature over the host", { timeout: 600_000 }, () => {
  test.for([
    ["routes", ROUTES + WRANGLER_TOML],
    [
      "a custom domain",
      `route = { pattern = "api.example.com", custom_domain = true }\n${WRANGLER_TOML}`,
    ],
    [
      "an environment's route",
      `${WRANGLER_TOML}[env.live]\n${ROUTES}kv_namespaces = [{ binding = "POLICIES" }]`,
      "--env",
      "live",
    ],
  ])("that was called, with %s", async ([, toml, ...args]) => {
    const { url, signedFor, stop } = await dev(toml, ...args);
    expect(await signedFor(url)).toBe(200);
    expect(await signedFor("http://api.example.com")).toBe(401);
    expect(await signedFor("http://shop.test", { host: "shop.test" })).toBe(200);
    await stop();
  });

  test("that it printed, whatever the dev table says", async () => {
    const table = 'host = "api.example.com"\nlocal_protocol = "https"\nupstream_protocol = "https"';
    const { url, signedFor, stop } = await dev(`${WRANGLER_TOML}\n[dev]\n${table}\n`);
    expect([await signedFor(url), await signedFor("https://api.example.com")]).toEqual([200, 401]);
    await stop();
  });

  test("of the routes, where the policy sends requests to the zone", async () => {
    const routes = [{ match: "/never-called", origin: "zone" }];
    const { url, signedFor, stop } = await devWith(routes, ROUTES + WRANGLER_TOML);
    expect([await signedFor(url), await signedFor("http://api.example.com")]).toEqual([401, 200]);
    await stop();
  });

  test("that --host names", async () => {
    const { url, signedFor, stop } = await dev(ROUTES + WRANGLER_TOML, "--host", "shop.test");
    expect([await signedFor(url), await signedFor("http://shop.test")]).toEqual([401, 200]);
    await stop();
  });
});
