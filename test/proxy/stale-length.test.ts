import { verify } from "node:crypto";
import { afterAll, beforeAll, expect, it } from "vitest";
import { builtWorker, signing, startMiniflare } from "../support/edge.ts";
import { answer, ask, listen } from "../support/http.ts";
import { listOf, MiB, routesOf } from "./support.ts";

/** A Worker that passes an answer on under another Content-Length, as one that edits bodies does. */
const script = `export default { async fetch(request, env) {
  const fetched = await fetch(env.ORIGIN);
  const response = new Response(await fetched.text(), fetched);
  response.headers.set("content-length", request.headers.get("x-claim"));
  return response;
} };`;

let miniflare, origin, url, body;
beforeAll(async () => {
  origin = await listen((request, response) => answer(body)(request, response));
  const gateway = {
    ...builtWorker(),
    name: "gateway",
    bindings: { SIGNING_KEY: signing.privateKey },
    serviceBindings: { API: "api" },
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
  };
  const { compatibilityDate } = gateway;
  const bindings = { ORIGIN: origin.url };
  const api = { name: "api", modules: true, script, compatibilityDate, bindings };
  miniflare = startMiniflare({ workers: [gateway, api], handleStructuredLogs() {} });
  url = (await miniflare.unsafeGetDirectURL()).origin;
  const routes = routesOf({
    signed: { format: { sign: { headers: { "X-Sign": "${signature}" } } } },
    wrapped: { format: { wrap: { success: ["${body}"] } } },
  });
  const policy = { version: 1, defaults: { origin: { service: "API" } }, routes };
  await (await miniflare.getKVNamespace("POLICIES")).put("policy", JSON.stringify(policy));
});
afterAll(async () => {
  await miniflare.dispose();
  origin.stop();
});

it.each([
  [100, 0],
  [100, 10],
  [100, 5000],
  [100, 100 * MiB],
  [2 * MiB, 1000],
  [2 * MiB, MiB],
])("a service's body of %i bytes is whole, though it claims %i", async (size, claim) => {
  body = listOf(size);
  const options = { headers: { "x-claim": claim } };
  const { text, headers } = await ask(url, "/signed", options);
  const signature = Buffer.from(headers["x-sign"], "base64");
  const covers = (bytes) => verify("sha256", Buffer.from(bytes), signing.publicKey, signature);
  expect([text === body, covers(body), covers(body.slice(0, 10))]).toEqual([true, true, false]);
  expect((await ask(url, "/wrapped", options)).text === `[${body}]`).toBe(true);
  expect((await ask(url, "/raw", options)).text === body).toBe(true);
});
