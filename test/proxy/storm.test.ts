import { verify } from "node:crypto";
import { deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, it } from "vitest";
import { answer, ask } from "../support/http.ts";
import { decoded, keyPair, verified } from "../support/keys.ts";
import { until } from "../support/until.ts";
import { cutAfter, JSON_HEADERS, listOf, MiB, useProxy } from "./support.ts";

const SEED = Number(process.env.SEED ?? 8);
const REQUESTS = 2400;
const WAVE = 200;
/** The origin answers nobody until this many requests are open at once. */
const OPEN_AT_ONCE = 2000;

/** Two policies that differ in their key, envelope, mask, request header and response header. */
const KEYS = { a: keyPair(), b: keyPair() };
const MASKED = { a: "12**", b: "**34" };
function policyOf(name) {
  const wrap = {
    success: { policy: name, id: "${requestId}", data: "${body}" },
    failure: { policy: name, id: "${requestId}", code: "${code}" },
  };
  const formats = {
    member: [{ wrap }, "rsa-sign"],
    encoded: [{ wrap }, "rsa-sign", "base64", "url"],
    header: [{ wrap }, { sign: { headers: { "X-Sign": "${signature}" } } }],
  };
  const defaults = {
    keys: { sign: `KEY_${name}` },
    fields: { mask: { "$.pin": name === "a" ? { keepStart: 2 } : { keepEnd: 2 } } },
    headers: { request: { "X-Policy": name }, response: { "X-Policy": name } },
    timeoutMs: 110_000,
  };
  const routes = Object.keys(formats).flatMap((format) => [
    { match: `/${format}/stalls/*`, format, timeoutMs: 300 },
    { match: `/${format}/*`, format },
  ]);
  return { version: 1, formats, defaults, routes };
}

const filler = listOf(1.1 * MiB);
const long = (json) => `${json.slice(0, -1)},"filler":${filler}}`;
const coded = (coding, bytes) => answer(bytes, 200, { "content-encoding": coding });
/** What the origin may do with a request's JSON: how often, and what the caller must then get. */
const FATES = {
  answers: [60, "success", (json) => answer(json)],
  gzips: [20, "success", (json) => coded("gzip", gzipSync(json))],
  deflates: [10, "success", (json) => coded("deflate", deflateSync(json))],
  "answers-at-length": [2, "success", (json) => answer(long(json))],
  refuses: [10, 404, (json) => answer(json, 404)],
  fails: [10, 500, (json) => answer(json, 500)],
  resets: [10, 502, () => (request) => request.socket.resetAndDestroy()],
  cuts: [10, 502, (json) => cutAfter(json)],
  "cuts-gzip": [10, 502, (json, at) => coded("gzip", gzipSync(json).subarray(0, -1 - (at % 20)))],
  garbles: [10, 502, (json, at) => answer(Buffer.from(json).fill(0xff, 1 + at, 2 + at))],
  truncates: [10, 502, (json, at) => answer(json.slice(0, 1 + at))],
  stalls: [
    10,
    504,
    (json, at) => (_, response) => at % 2 && response.writeHead(200, JSON_HEADERS).write(json),
  ],
  "cuts-late": [2, "incomplete", (json) => cutAfter(long(json))],
  "garbles-late": [2, "incomplete", (json) => answer(`${long(json)},"policy":"forged"`)],
};

const plans = fc.sample(
  fc.record({
    fate: fc.oneof(
      ...Object.entries(FATES).map(([name, [weight]]) => ({
        weight,
        arbitrary: fc.constant(name),
      })),
    ),
    format: fc.constantFrom("member", "encoded", "header"),
    method: fc.constantFrom("GET", "POST"),
    at: fc.nat(30),
    note: fc.string({ unit: "grapheme", maxLength: 40 }),
  }),
  { seed: SEED, numRuns: REQUESTS, unbiased: true },
);

const edge = useProxy(policyOf("a"), {
  bindings: { KEY_a: KEYS.a.privateKey, KEY_b: KEYS.b.privateKey },
});

/** The envelope, once it has verified under this key and a changed twin has not. */
function envelopeOf({ text, headers }, format, key) {
  if (format !== "header")
    return JSON.parse(verified(format === "encoded" ? decoded(text) : text, key));
  const holds = (body) =>
    verify("sha256", Buffer.from(body), key, Buffer.from(headers["x-sign"], "base64"));
  expect([holds(text), holds(`${text} `)]).toEqual([true, false]);
  return JSON.parse(text);
}

function check(got, { fate, format, method, note }, id) {
  const label = `request ${id} (${format}, ${fate}) of seed ${SEED}`;
  const policy = got.headers["x-policy"];
  // A header signature needs the whole body, so even a late fault comes before anything is sent.
  const outcome = FATES[fate][1] === "incomplete" && format === "header" ? 502 : FATES[fate][1];
  expect([got.headers["x-request-id"], got.complete], label).toEqual([
    id,
    outcome !== "incomplete",
  ]);
  if (outcome === "incomplete") {
    const text = format === "encoded" ? decoded(got.text.replace(/%.?$/, "")) : got.text;
    expect(/"sign"|forged|}$/.test(text), label).toBe(false);
    return;
  }
  const envelope = envelopeOf(got, format, KEYS[policy].publicKey);
  if (outcome !== "success") {
    expect([got.status, envelope], label).toEqual([outcome, { policy, id, code: outcome }]);
    return;
  }
  expect(
    JSON.stringify(envelope.data.filler) === (fate === "answers-at-length" ? filler : undefined),
    label,
  ).toBe(true);
  delete envelope.data.filler;
  const data = { id, sentUnder: policy, pin: MASKED[policy], note: method === "POST" ? note : "" };
  expect([got.status, envelope], label).toEqual([200, { policy, id, data }]);
}

it("2,400 requests through origin faults and policy swaps each end verified or visibly incomplete", async () => {
  await edge.ask("/_waxseal/health");
  let waiting = [];
  edge.origin = (request, response) => {
    const id = request.url.split("/")[3];
    const { fate, at } = plans[id];
    const json = JSON.stringify({
      id,
      sentUnder: request.headers["x-policy"],
      pin: "1234",
      note: `${request.body}`,
    });
    const act = () => FATES[fate][2](json, at)(request, response);
    if (waiting && fate !== "stalls") waiting.push(act);
    else act();
  };

  const answers = [];
  let patient = 0;
  for (let wave = 0; wave * WAVE < REQUESTS; wave++) {
    for (const { fate, format, method, note } of plans.slice(wave * WAVE, (wave + 1) * WAVE)) {
      const id = `${answers.length}`;
      const body = method === "POST" ? note : undefined;
      answers.push(
        ask(edge.url, `/${format}/${fate}/${id}`, {
          method,
          body,
          headers: { "x-request-id": id },
        }),
      );
      if (fate !== "stalls") patient++;
    }
    // The swap races this wave, and lands while every earlier one is at the origin.
    await edge.store([policyOf("b"), policyOf("a"), "{ broken"][wave % 3]);
    if (!waiting) continue;
    await until(() => expect(waiting).toHaveLength(patient));
    if (patient < OPEN_AT_ONCE) continue;
    for (const act of waiting) act();
    waiting = undefined;
  }

  const all = await Promise.all(answers);
  for (const [id, got] of all.entries()) check(got, plans[id], `${id}`);
  expect(new Set(all.map(({ headers }) => headers["x-policy"]))).toEqual(new Set(["a", "b"]));
  expect(new Set(plans.map(({ fate }) => fate))).toEqual(new Set(Object.keys(FATES)));

  const idsOf = (kind) =>
    edge
      .lines()
      .filter(kind)
      .map(({ requestId }) => requestId)
      .filter(Boolean)
      .sort();
  await until(() => expect(idsOf((line) => line.point)).toEqual(Object.keys(plans).sort()));
  const ownFailures = Object.keys(plans).filter((id) =>
    [502, 504, "incomplete"].includes(FATES[plans[id].fate][1]),
  );
  expect(idsOf((line) => line.waxseal === "failure")).toEqual(ownFailures.sort());
}, 300_000);
