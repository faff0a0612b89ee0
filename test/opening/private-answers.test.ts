import { createHmac, randomUUID } from "node:crypto";
import { describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { call } from "../support/in-process.ts";

const HOOK = randomUUID();
const verifying = { requestFormat: "github-webhook", keys: { verify: "HOOK" } };
const edge = useEdge(
  {
    version: 1,
    routes: [
      { match: "/raw", ...verifying },
      {
        match: "/told",
        ...verifying,
        format: "code-data",
        headers: { response: { "Cache-Control": "public, max-age=9" } },
      },
      { match: "/open", format: "code-data" },
    ],
  },
  { bindings: { HOOK } },
);
const headers = { "x-hub-signature-256": `sha256=${createHmac("sha256", HOOK).digest("hex")}` };
const cached = (control, status = 200) =>
  answer("{}", status, {
    ...(control && { "cache-control": control }),
    "cdn-cache-control": "max-age=60",
  });

describe("the answer to a verified request", () => {
  it.each([
    ["/raw", 200, "", "private"],
    ["/raw", 200, "Public, max-age=60, s-maxage=600", "private, max-age=60"],
    ["/raw", 200, 'private="Set-Cookie, X-A", no-cache', "private, no-cache"],
    ["/raw", 200, "no-store", "no-store"],
    ["/raw", 404, "", "private"],
    ["/raw", 304, "public", "private"],
    ["/raw", 301, "", "private"],
    ["/told", 200, "", "private, max-age=9"],
  ])("on %s, for a %i with %j, is %s", async (path, status, given, expected) => {
    const got = await edge.ask(path, { headers, origin: cached(given, status) });
    expect([got.status, got.headers["cache-control"], got.headers["cdn-cache-control"]]).toEqual([
      status,
      expected,
      undefined,
    ]);
  });

  it("is private though an inner app verified it", async () => {
    const origin = waxseal({ policy: { version: 1, defaults: verifying } }).get("/", () => 1);
    const defaults = { headers: { response: { "Cache-Control": "public, max-age=9" } } };
    const app = waxseal({ policy: { version: 1, defaults }, origin });
    const got = await call(app, "/", { headers, env: { HOOK } });
    expect([got.text, got.headers.get("cache-control")]).toEqual(["1", "private, max-age=9"]);
  });

  it("is the only one that is made private", async () => {
    const got = await edge.ask("/open", { origin: cached("public") });
    expect(got.headers).toMatchObject({
      "cache-control": "public",
      "cdn-cache-control": "max-age=60",
    });
    expect((await edge.ask("/raw?forged")).headers["cache-control"]).toBe("no-store");
  });
});
