// Two Workers under one random format: the near one seals toward the far one, which opens.
import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { signing, useEdge } from "../support/edge.ts";
import { answer, ask, listen } from "../support/http.ts";
import { scenario } from "./random-formats.ts";

const bindings = {
  DIGEST_SECRET: "a secret",
  RSA: signing.privateKey,
  CIPHER_KEY: randomBytes(16).toString("base64"),
};
const far = useEdge(null, { bindings });

/** The network between the Workers, which can change one byte of a request or of its answer. */
const wire = { changeRequest: undefined, changeAnswer: undefined };
const changed = (bytes, change) => {
  if (!change || bytes.length === 0) return bytes;
  const at = change[0] % bytes.length;
  return Buffer.from(bytes.with(at, bytes[at] ^ change[1]));
};
let between;
beforeAll(async () => {
  between = await listen(async (request, response) => {
    const { "transfer-encoding": _, "accept-encoding": __, ...headers } = request.headers;
    const body = changed(Buffer.concat(await request.toArray()), wire.changeRequest);
    const got = await ask(far.url, request.url, { method: request.method, headers, body });
    response.writeHead(got.status, got.headers).end(changed(got.bytes, wire.changeAnswer));
  });
});
afterAll(() => between.stop());
const near = useEdge(null, { bindings });

const settings = { seed: Number(process.env.SEED ?? 13), numRuns: Number(process.env.RUNS ?? 60) };

it("carries plain JSON unchanged, and a changed byte never opens to other data", async () => {
  const counts = { requests: 0, answers: 0 };
  const property = fc.asyncProperty(scenario, async (given) => {
    const { format, requestFormat, target, signer, json, changes } = given;
    const key = { secret: signer, id: "k1" };
    const vars = { shop: "7" };
    await near.store({
      version: 1,
      defaults: {
        origin: between.url,
        originRequestFormat: requestFormat,
        originFormat: format,
        keys: { originSign: key, origin: key, originEncrypt: "CIPHER_KEY" },
        trustCallers: true,
        vars,
      },
    });
    await far.store({
      version: 1,
      defaults: {
        requestFormat,
        format,
        keys: { sign: key, verify: key, encrypt: "CIPHER_KEY" },
        vars,
      },
    });
    async function call(changing = {}) {
      Object.assign(wire, { changeRequest: undefined, changeAnswer: undefined }, changing);
      Object.assign(far, { origin: answer(json), seen: [] });
      const headers = { "content-type": "application/json" };
      const got = await ask(near.url, target, { method: "POST", body: json, headers });
      return { ...got, delivered: far.seen[0]?.text };
    }

    const logs = () => [...near.logs.slice(-1), ...far.logs.slice(-1)].join("\n");
    expect(await call(), logs()).toMatchObject({ status: 200, text: json, delivered: json });
    for (const change of changes) {
      const { delivered } = await call({ changeRequest: change });
      if (delivered === undefined) counts.requests++;
      else expect(delivered).toBe(json);

      const { status, text } = await call({ changeAnswer: change });
      if (status === 502) counts.answers++;
      else expect([status, text]).toEqual([200, json]);
    }
  });
  await fc.assert(property, settings);
  expect(Math.min(counts.requests, counts.answers)).toBeGreaterThan(settings.numRuns);
});
