import { describe, expect, it } from "vitest";
import { answer, ask, listen } from "../support/http.ts";
import { until } from "../support/until.ts";
import { byHand, useProxy } from "./support.ts";

const named = (name) => ({
  version: 1,
  defaults: { format: { wrap: { success: { policy: name } } } },
});
const inUse = async (edge, kv) =>
  JSON.parse((await ask(edge.url, "/x", { headers: kv && { "x-kv": kv } })).text).policy;
const kept = (edge) => edge.lines().filter((line) => line.waxseal === "policy_kept");

/** Holds up a read of KV that names its `url`, after the value was read. */
async function gate() {
  const listener = byHand();
  const { url, stop } = await listen(listener);
  return { url, stop, reached: listener.response };
}

describe("an isolate with no good policy", () => {
  const edge = useProxy(null);

  it.each([
    ["none", undefined, undefined, /no key "policy"/],
    ["an empty one", "", undefined, /not valid JSON/],
    ["a broken one", '{"version":1,"routs":[]}', undefined, /1:14 .*"routes"/],
    ["one over 2 MiB", `{"version":1}${" ".repeat(2 * 1024 * 1024)}`, undefined, /over 2 MiB/],
    ["a good one that cannot be read", named("a"), "fails", /KV failed/],
  ])("answers 503 for %s, and spares the origin", async (id, stored, kv, detail) => {
    if (stored !== undefined) await edge.store(stored);
    for (const path of ["/x", "/_waxseal/health", "/_waxseal/jwks.json"]) {
      const got = await edge.ask(path, {
        headers: { "x-request-id": id + path, ...(kv && { "x-kv": kv }) },
      });
      expect(got).toMatchObject({ status: 503, cause: "no_policy", seen: undefined });
      expect([got.headers["content-type"], got.headers["x-request-id"]]).toEqual([
        "application/problem+json",
        id + path,
      ]);
      expect(got.text).not.toMatch(detail);
      expect((await edge.reported(id + path)).failures).toMatchObject([
        { cause: "no_policy", detail: expect.stringMatching(detail) },
      ]);
    }
  });

  it("serves as soon as it can read one", async () => {
    await edge.store(named("a"));
    expect(await inUse(edge)).toBe("a");
  });
});

describe("with POLICY_TTL at 0", () => {
  const edge = useProxy(named("good"));
  const health = async (headers) => (await edge.ask("/_waxseal/health", { headers })).status;

  it("the last good policy stays through every fault of KV, each of which is logged once", async () => {
    expect([await inUse(edge), await health()]).toEqual(["good", 200]);
    expect([await inUse(edge, "fails"), await health({ "x-kv": "fails" }), await health()]).toEqual(
      ["good", 503, 200],
    );
    for (const damage of [
      () => edge.store("{"),
      () => edge.kv.put("policy", "\0"),
      () => edge.kv.delete("policy"),
    ]) {
      await damage();
      expect([await inUse(edge), await inUse(edge), await health()]).toEqual(["good", "good", 503]);
    }
    await edge.store(named("mended"));
    expect([await inUse(edge), await health()]).toEqual(["mended", 200]);
    const details = [/KV failed/, /not valid JSON/, /UTF-8/, /no key/].map((words) => ({
      detail: expect.stringMatching(words),
    }));
    await until(() => expect(kept(edge)).toMatchObject(details));
  });

  it("a policy saved as UTF-16 is read", async () => {
    await edge.kv.put(
      "policy",
      new Uint8Array(Buffer.from(`\ufeff${JSON.stringify(named("值"))}`, "utf16le")).buffer,
    );
    expect(await inUse(edge)).toBe("值");
  });

  it("a slow read does not bring an old policy back", async () => {
    const { url, reached, stop } = await gate();
    await edge.store(named("old"));
    const slow = inUse(edge, url);
    const waiting = await reached;
    await edge.store(named("new"));
    expect(await inUse(edge)).toBe("new");
    waiting.end();
    expect([await slow, await inUse(edge, "fails")]).toEqual(["new", "new"]);
    stop();
  });

  it("a read that never ends is given up", async () => {
    const { url, stop } = await gate();
    await edge.store(named("last"));
    expect([await inUse(edge), await inUse(edge, url)]).toEqual(["last", "last"]);
    await until(() => expect(kept(edge).at(-1).detail).toMatch(/no answer in 5000 ms/));
    stop();
  });

  it("a request ends under the policy that it began with", async () => {
    await edge.store(named("first"));
    const origin = byHand();
    edge.origin = origin;
    const early = inUse(edge);
    const waiting = await origin.response;
    edge.origin = answer("1");
    await edge.store(named("second"));
    expect(await inUse(edge)).toBe("second");
    waiting.end("1");
    expect(await early).toBe("first");
  });

  it("only two paths are reserved, and only for reading", async () => {
    for (const [method, path] of [
      ["GET", "/_waxseal/other"],
      ["GET", "/_waxseal/jwksxjson"],
      ["POST", "/_waxseal/health"],
    ])
      expect((await edge.ask(path, { method })).seen.url).toBe(path);
    expect(await edge.ask("/_waxseal/health", { method: "HEAD" })).toMatchObject({
      status: 200,
      seen: undefined,
    });
  });
});

describe("with a long POLICY_TTL", () => {
  const edge = useProxy(named("first"), { bindings: { POLICY_TTL: "3600" } });

  it("KV is read once", async () => {
    expect(await inUse(edge, "watched")).toBe("first");
    await edge.store(named("second"));
    expect(await inUse(edge, "watched")).toBe("first");
    await edge.ask("/x", { headers: { "x-request-id": "last" } });
    await edge.reported("last");
    expect(edge.lines().filter((line) => line.kvRead)).toHaveLength(1);
  });
});

describe("with a short POLICY_TTL", () => {
  const edge = useProxy(named("first"), { bindings: { POLICY_TTL: "0.001" } });

  it("no request waits for the refresh, which outlives the request that began it", async () => {
    const { url, reached, stop } = await gate();
    expect(await inUse(edge)).toBe("first");
    await edge.store(named("second"));
    expect(await inUse(edge, url)).toBe("first");
    expect(kept(edge)).toEqual([]);
    const waiting = await reached;
    expect(waiting.closed).toBe(false);
    waiting.end();
    await until(async () => expect(await inUse(edge)).toBe("second"));
    stop();
  });
});
