import { afterEach, expect, it, vi } from "vitest";
import { waxseal } from "../../src/index.ts";
import { call, jsonResponse, withFormat } from "../support/in-process.ts";

afterEach(() => vi.restoreAllMocks());

it("requirePolicy refuses every request where there is no binding and no policy", async () => {
  const reached = vi.fn(() => jsonResponse("1"));
  const app = waxseal({ origin: { fetch: reached }, requirePolicy: true }).get("/own", reached);
  for (const path of ["/own", "/other", "/_waxseal/health"])
    expect(await call(app, path)).toMatchObject({ status: 503, cause: "no_policy" });
  expect(reached).not.toHaveBeenCalled();
});

it("a policy in code meets requirePolicy", async () => {
  const app = waxseal({ policy: withFormat("raw"), requirePolicy: true }).get("/", () => 7);
  expect((await call(app)).text).toBe("7");
  expect((await call(app, "/_waxseal/health")).text).toBe('{"status":"ok"}');
});

it("without it, health and one log line say that no policy is in use", async () => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const app = waxseal().get("/", () => 7);
  expect([(await call(app)).text, (await call(app)).text]).toEqual(["7", "7"]);
  const message = "No policy is in use.";
  const health = await call(app, "/_waxseal/health");
  expect([health.status, JSON.parse(health.text)]).toEqual([
    200,
    { status: "ok", policy: "none", message },
  ]);
  expect(warn.mock.calls.map(([line]) => JSON.parse(line))).toMatchObject([
    { waxseal: "no_policy", message },
  ]);
});
