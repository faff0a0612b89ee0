// Signatures over a request's address, where the URL parser would respell it.
import { httpbis } from "http-message-signatures";
import { beforeAll, describe, expect, it } from "vitest";
import { diagnose } from "../../src/workbench/diagnose.ts";
import { preview } from "../../src/workbench/preview.ts";
import { parseResponse } from "../../src/workbench/saved-message.ts";
import { useEdge } from "../support/edge.ts";
import { ask } from "../support/http.ts";
import { detached, expectRefused, hmac, now, over, SECRET, shared } from "./rig.ts";

// Miniflare's own entry respells a URL, and workerd does not.
const edge = useEdge(null, {
  bindings: { DIGEST_KEY: SECRET },
  unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
});
let direct;
beforeAll(async () => {
  direct = (await edge.miniflare.unsafeGetDirectURL()).origin;
});

async function get(settings, target, headers = {}) {
  await edge.store({ version: 1, defaults: { keys: shared, ...settings } });
  edge.seen = [];
  return { ...(await ask(direct, target, { headers })), seen: edge.seen[0] };
}

function messageSignature(component, value) {
  const input = `("${component}");created=${now()}`;
  const made = hmac(`"${component}": ${value}\n"@signature-params": ${input}`);
  return { "signature-input": `s=${input}`, signature: `s=:${made}:` };
}
const inJwsHeader = (members) => ({ "x-jws": detached(members) });
const covering = (...components) => ({ httpSignature: { algorithm: "HS256", components } });

const FORMATS = [
  ["${target}", over("${target}"), (target) => ({ "x-sig": hmac(target) })],
  ["${url}", over("${url}"), (target) => ({ "x-sig": hmac(direct + target) })],
  ["@request-target", covering("@request-target"), (it) => messageSignature("@request-target", it)],
  ["@target-uri", covering("@target-uri"), (it) => messageSignature("@target-uri", direct + it)],
  [
    "a protected header",
    { jws: { algorithm: "HS256", header: "X-JWS", protected: { to: "${target}" } } },
    (to) => inJwsHeader({ to }),
  ],
];

describe.each(FORMATS)("a request that is signed over %s", (_, requestFormat, signed) => {
  it.for([
    ["/people?name=O'Brien", "/people?name=O%27Brien"],
    ["/a/./b/../people?", "/a/people"],
  ])("verifies as %s was sent, and as the parser spells it", async ([sent, parsed]) => {
    for (const target of [sent, parsed]) {
      expect((await get({ requestFormat }, sent, signed(target))).seen.url).toBe(parsed);
      expectRefused(await get({ requestFormat }, sent.replace("people", "peoplf"), signed(target)));
    }
    expectRefused(await get({ requestFormat }, parsed, signed(sent)));
  });
});

it("whatever a target holds, what is signed toward the origin is what it gets", async () => {
  const settings = { originRequestFormat: over("${target}"), trustCallers: true };
  const texts = [..."!$&'()*+,;=:@[]^{|}~/?", "%7e", "%zz", "%", "&&", "/./"];
  for (const target of ["/a?", ...texts.flatMap((text) => [`/a${text}b`, `/a?b${text}c`])]) {
    const { seen } = await get(settings, target);
    expect(seen.headers["x-sig"], target).toBe(hmac(seen.url));
  }
});

it("an HTTP message signature may not list a component twice, though a policy may", async () => {
  const requestFormat = covering("@path", "@path");
  expect((await get({ requestFormat }, "/a", messageSignature("@path", "/a"))).status).toBe(200);
  const input = `("@path" "@path");created=${now()}`;
  const made = hmac(`"@path": /a\n"@path": /a\n"@signature-params": ${input}`);
  const twice = { "signature-input": `s=${input}`, signature: `s=:${made}:` };
  expectRefused(await get({ requestFormat }, "/a", twice));
});

describe("an apostrophe in a query", () => {
  const target = "/people?name=O'Brien";

  it("stays one in @query, and a stale signature is still called stale", async () => {
    const requestFormat = covering("@query");
    const got = await get({ requestFormat }, target, messageSignature("@query", "?name=O'Brien"));
    expect(got.status).toBe(200);
    const input = `("@query");created=${now()};expires=${now() - 5}`;
    const made = hmac(`"@query": ?name=O%27Brien\n"@signature-params": ${input}`);
    const expired = { "signature-input": `s=${input}`, signature: `s=:${made}:` };
    expectRefused(await get({ requestFormat }, target, expired), 401, "stale_message");
  });

  it("is signed in the reply as the caller sent it", async () => {
    const format = over("${target}");
    for (const sent of [target, "/people?name=O%27Brien"])
      expect((await get({ format }, sent)).headers["x-sig"]).toBe(hmac(sent));
    expect((await get({ format }, "/people?")).headers["x-sig"]).toBe(hmac("/people"));
    const { headers } = await get({ format: FORMATS[4][1] }, target);
    expect(JSON.parse(Buffer.from(headers["x-jws"].split(".")[0], "base64url")).to).toBe(target);
  });

  it("is signed toward the origin as the origin gets it", async () => {
    const originRequestFormat = [over("${target}"), covering("@query")];
    const { seen } = await get({ originRequestFormat, trustCallers: true }, target);
    expect(seen.headers["x-sig"]).toBe(hmac(seen.url));
    const verify = async (data, made) => hmac(data) === made.toString("base64");
    const verifies = (url) =>
      httpbis.verifyMessage(
        { keyLookup: async () => ({ verify }) },
        { ...seen, url: direct + url },
      );
    expect([await verifies(seen.url), await verifies(`${seen.url}x`)]).toEqual([true, false]);
  });

  it("stays one in a preview", async () => {
    const policy = { version: 1, defaults: { format: over("${target}"), keys: shared } };
    const { stages } = await preview(JSON.stringify(policy), { request: `GET ${target}` });
    expect(stages.flatMap(({ signed }) => signed?.text ?? [])).toEqual([target]);
  });

  it("stays one in a saved request", async () => {
    const opens = async (signed) => {
      const saved = parseResponse(`GET ${target} HTTP/1.1\r\nX-Sig: ${hmac(signed)}\r\n\r\n`);
      const options = { format: over("${target}"), keys: { verify: SECRET } };
      return (await diagnose(saved, options)).verified;
    };
    expect([await opens(target), await opens(`${target}x`)]).toEqual([true, false]);
  });
});
