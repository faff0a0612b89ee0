import { afterEach, expect, it, vi } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call } from "../support/in-process.ts";

afterEach(() => vi.restoreAllMocks());

const SIGNATURE = { sign: { algorithm: "HS256", headers: { "X-Sign": "${signature}" } } };
const NAMES = Array.from({ length: 20 }, (_, index) => `KEY_${index}`);

/** An app whose routes all differ and share 20 secrets, with a count of the times one is read. */
function surveyed(routeCount, variables = {}) {
  const routes = Array.from({ length: routeCount }, (_, index) => ({
    match: `/${index}`,
    requestFormat: SIGNATURE,
    headers: { request: { "X-Route": `${index}` } },
  }));
  const app = waxseal({ policy: { version: 1, defaults: { keys: { verify: NAMES } }, routes } });
  const state = { reads: 0, secret: "a secret that both sides know" };
  const get = () => {
    state.reads++;
    return state.secret;
  };
  const env = { ...variables };
  for (const name of NAMES) Object.defineProperty(env, name, { get });
  const ask = async (name) => (await call(app, `/_waxseal/${name}`, { env })).status;
  return Object.assign(state, { ask });
}

it("reads a key once, however many routes inherit it", async () => {
  const app = surveyed(50);
  expect([await app.ask("health"), app.reads]).toEqual([200, 20]);
});

it("health and the JWKS share one survey for each POLICY_TTL", async () => {
  vi.spyOn(console, "error").mockImplementation(() => {});
  const now = vi.spyOn(Date, "now").mockReturnValue(1_800_000_000_000);
  const app = surveyed(1, { POLICY_TTL: "10" });
  await app.ask("jwks.json");
  app.secret = "";
  now.mockReturnValue(1_800_000_009_999);
  expect([await app.ask("health"), await app.ask("jwks.json"), app.reads]).toEqual([200, 200, 20]);
  now.mockReturnValue(1_800_000_010_000);
  expect(await app.ask("health")).toBe(503);
});

it("surveys for each request where POLICY_TTL is 0", async () => {
  const app = surveyed(1, { POLICY_TTL: "0" });
  expect([await app.ask("health"), await app.ask("health"), app.reads]).toEqual([200, 200, 40]);
});
