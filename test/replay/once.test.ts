import { once } from "node:events";
import { globSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { describe, expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { holdClock } from "../support/clock.ts";
import { until } from "../support/until.ts";
import {
  hmac,
  policyOf,
  REPLAYS,
  SECRETS,
  scratchFolder,
  signed,
  startGateways,
  timed,
} from "./rig.ts";

const REPLAYED = "409 replayed";
const route = (match, options) => ({ match, requestFormat: timed(options), once: true });

/** How many claims each object's database holds, read from its file. */
function storedClaims(folder) {
  return globSync(join(folder, "**/*-Replays/*.sqlite")).flatMap((file) => {
    try {
      using database = new DatabaseSync(file, { readOnly: true });
      return database.prepare("SELECT count(*) AS claims FROM claims").get().claims;
    } catch (error) {
      if (/no such table|unable to open/.test(error.message)) return [];
      throw error;
    }
  });
}

/** One gateway with one object, whose clock is held. */
async function startHeld(...routes) {
  const folder = scratchFolder();
  const rig = await startGateways(policyOf(...routes), {
    resourcePersistencePath: folder,
    gateways: [{ bindings: { REPLAY_OBJECTS: "1" } }],
  });
  const untilStored = (counts) => until(() => expect(storedClaims(folder)).toEqual(counts));
  return { rig, clock: await holdClock(rig.url), untilStored };
}

describe("a route with once", () => {
  it("has one winner among copies sent at once to two Workers", async () => {
    const rig = await startGateways(policyOf(), { gateways: [{}, {}] });
    for (let round = 1; round <= 3; round++) {
      const request = signed();
      const copies = Array.from({ length: 20 }, (_, index) =>
        rig.outcome("/pay", request, index % 2),
      );
      expect((await Promise.all(copies)).sort()).toEqual(["200", ...Array(19).fill(REPLAYED)]);
      expect(rig.calls).toBe(round);
    }
  });

  it("tells a second copy that the first may have been carried out", async () => {
    const rig = await startGateways(policyOf());
    const request = signed();
    expect(await rig.outcome("/pay", request)).toBe("200");
    const { text } = await rig.ask("/pay", request);
    expect(text).toContain(
      'This request was already received. The first copy may have been carried out."',
    );
  });

  it("spreads its claims over objects, and keeps them through a restart", async () => {
    const options = { resourcePersistencePath: scratchFolder() };
    const requests = Array.from({ length: 12 }, () => signed());
    const sendAll = (rig) => Promise.all(requests.map((each) => rig.outcome("/pay", each)));
    const before = await startGateways(policyOf(), options);
    expect(await sendAll(before)).toEqual(Array(12).fill("200"));
    await before.stop();
    expect(storedClaims(options.resourcePersistencePath).length).toBeGreaterThan(2);

    const after = await startGateways(policyOf(), options);
    expect(await sendAll(after)).toEqual(Array(12).fill(REPLAYED));
    expect([await after.outcome("/pay", signed()), after.calls]).toEqual(["200", 1]);
  });

  it("frees each claim's storage after the tolerance", async () => {
    const { rig, clock, untilStored } = await startHeld(route("/pay", { toleranceSeconds: 4 }));
    for (const ahead of [0, 3000]) {
      expect(await rig.outcome("/pay", signed({ time: clock.heldAt + ahead }))).toBe("200");
    }
    await untilStored([2]);
    await clock.advance(5000);
    await untilStored([1]);
    await clock.advance(3000);
    await untilStored([]);
    const next = signed({ time: clock.heldAt + 8000 });
    expect([await rig.outcome("/pay", next), await rig.outcome("/pay", next)]).toEqual([
      "200",
      REPLAYED,
    ]);
  });

  it("keeps a claim for the longest tolerance among such routes", async () => {
    const { rig, clock, untilStored } = await startHeld(
      route("/brief", { toleranceSeconds: 2 }),
      route("/long"),
    );
    const request = signed({ time: clock.heldAt });
    expect(await rig.outcome("/brief", request)).toBe("200");
    // This claim ends just after the brief tolerance. Once it is gone, a sweep has spared the other.
    expect(await rig.outcome("/long", signed({ time: clock.heldAt - 297_000 }))).toBe("200");
    await untilStored([2]);
    await clock.advance(4500);
    await untilStored([1]);
    expect(await rig.outcome("/long", request)).toBe(REPLAYED);
  });

  it("refuses a copy whose upload outlasts the first one's claim", async () => {
    const { rig, clock, untilStored } = await startHeld(route("/pay", { toleranceSeconds: 2 }));
    const { body, ...head } = signed({ time: clock.heldAt });
    const slow = http.request(new URL("/pay", rig.url), head);
    const answered = once(slow, "response");
    await new Promise((sent) => slow.write(body.slice(0, 5), sent));
    expect(await rig.outcome("/pay", { ...head, body })).toBe("200");
    await clock.advance(4000);
    await untilStored([]);
    slow.end(body.slice(5));
    const [response] = await answered;
    expect([response.resume().headers["waxseal-error"], rig.calls]).toEqual(["stale_message", 1]);
  });

  it("claims the bytes for each key, but for all keys where there may be several signatures", async () => {
    const headers = { "X-Time": "${timestampMs}", "X-Sig": { params: { v1: "${signature}" } } };
    const rig = await startGateways(policyOf(route("/one"), route("/several", { headers })));
    function send(path, message, secret) {
      const request = signed({ ...message, secret });
      if (path === "/several") request.headers["x-sig"] = `v1="${request.headers["x-sig"]}"`;
      return rig.outcome(path, request);
    }
    for (const [index, [first, second, secret, outcome]] of [
      ["/one", "/one", SECRETS.GLOBEX, "200"],
      ["/several", "/several", SECRETS.GLOBEX, REPLAYED],
      ["/one", "/several", SECRETS.ACME, REPLAYED],
      ["/several", "/one", SECRETS.ACME, REPLAYED],
    ].entries()) {
      const message = { body: `${index}`, time: Date.now() };
      expect([await send(first, message), await send(second, message, secret)]).toEqual([
        "200",
        outcome,
      ]);
    }
  });

  it("claims the signature that covers the time, wherever it stands", async () => {
    const untimed = { sign: { algorithm: "HS256", headers: { "X-Plain": "${signature}" } } };
    const formats = {
      "/outer": [untimed, timed()],
      "/inner": [timed(), untimed],
      "/alone": timed(),
    };
    const rig = await startGateways(
      policyOf(
        ...Object.entries(formats).map(([match, requestFormat]) => ({
          match,
          requestFormat,
          once: true,
        })),
      ),
    );
    let time = Date.now();
    for (const path of ["/outer", "/inner", "/outer", "/inner"]) {
      const request = signed({ body: "{}", time: time++ });
      request.headers["x-plain"] = hmac("{}");
      expect([await rig.outcome(path, request), await rig.outcome("/alone", request)]).toEqual([
        "200",
        REPLAYED,
      ]);
    }
  });

  it("claims each RFC 9421 signature that verifies, so that none can come again alone", async () => {
    const httpSignature = { algorithm: "HS256", components: ["@path"] };
    const rig = await startGateways(
      policyOf({ match: "/pay", requestFormat: { httpSignature }, once: true }),
    );
    const created = Math.floor(Date.now() / 1000);
    const inputOf = (name) => `("@path");created=${created};keyid="${name}"`;
    const signatureOf = (name) =>
      hmac(`"@path": /pay\n"@signature-params": ${inputOf(name)}`, SECRETS[name]);
    const send = (...names) =>
      rig.outcome("/pay", {
        headers: {
          "signature-input": names.map((name, at) => `s${at}=${inputOf(name)}`).join(),
          signature: names.map((name, at) => `s${at}=:${signatureOf(name)}:`).join(),
        },
      });
    expect([await send("ACME", "GLOBEX"), await send("GLOBEX")]).toEqual(["200", REPLAYED]);
  });

  it("lets no copy through while the number of objects changes", async () => {
    const gateways = ["16", "64, 16", 64].map((count) => ({ bindings: { REPLAY_OBJECTS: count } }));
    const rig = await startGateways(policyOf(), { gateways });
    for (const pair of [
      [0, 1],
      [1, 0],
      [1, 2],
      [2, 1],
    ]) {
      const request = signed();
      const outcomes = [];
      for (const gateway of pair) outcomes.push(await rig.outcome("/pay", request, gateway));
      expect(outcomes).toEqual(["200", REPLAYED]);
    }
  });
});

describe("without a working object", () => {
  const policy = policyOf(route("/pay"), { match: "/often", requestFormat: timed() });

  it.for([
    ["throws", 'throw new Error("overloaded")', "overloaded"],
    ["gives no verdict", 'return new Response("ok")', "no verdict"],
    ["stalls", "await new Promise((resolve) => { this.never = resolve; })", "no answer within"],
  ])("the origin is not called when it %s", async ([, code, logged]) => {
    const script = `export class Replays { async fetch() { ${code} } } export default { fetch() {} };`;
    const rig = await startGateways(policy, {
      gateways: [{ durableObjects: { REPLAYS: { ...REPLAYS, scriptName: "broken" } } }],
      others: [
        {
          name: "broken",
          modules: true,
          script,
          compatibilityDate: "2026-04-20",
          durableObjects: { REPLAYS },
        },
      ],
    });
    expect([await rig.outcome("/pay", signed()), rig.calls]).toEqual(["503 replay_unavailable", 0]);
    await until(() => expect(rig.logs.join()).toContain(logged));
    expect(await rig.outcome("/often", signed())).toBe("200");
  });

  it("health says what to add, but only if the policy uses once", async () => {
    const unbound = { durableObjects: {} };
    const rig = await startGateways(policy, {
      gateways: [{}, unbound, { bindings: { REPLAY_OBJECTS: "many" } }],
    });
    const health = await Promise.all([0, 1, 2].map((at) => rig.ask("/_waxseal/health", {}, at)));
    expect(health.map(({ status }) => status)).toEqual([200, 503, 503]);
    expect(health[1].text).toContain("new_sqlite_classes");
    expect(health[2].text).toContain("REPLAY_OBJECTS");
    expect([await rig.outcome("/pay", signed(), 1), rig.calls]).toEqual([
      "503 replay_unavailable",
      0,
    ]);

    const plain = await startGateways(policyOf({ match: "/often" }), { gateways: [unbound] });
    expect(await plain.outcome("/_waxseal/health")).toBe("200");
  });
});

it("once is invalid unless the requestFormat signs a time", () => {
  const untimed = timed({ over: "${body}", headers: { "X-Sig": "${signature}" } });
  const dated = { wrap: { success: { at: "${timestamp}", data: "${body}" } } };
  const compile = (requestFormat) =>
    compilePolicy(JSON.stringify(policyOf({ match: "/pay", requestFormat, once: true })));
  for (const format of [timed(), [dated, untimed]])
    expect(compile(format).routes[0].once).toBe(true);
  for (const format of [undefined, untimed, dated, [untimed, dated]]) {
    expect(() => compile(format)).toThrow("signs a time");
  }
});
