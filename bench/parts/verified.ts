import assert from "node:assert/strict";
import { randomUUID, sign } from "node:crypto";
import { bodyOf } from "../rig/bodies.ts";
import { bundlePeer } from "../rig/bundle.ts";
import { hasWrk, rate } from "../rig/load.ts";
import { nginxOrigin, nginxVersion } from "../rig/nginx.ts";
import { nodeOrigin } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { checkAnswer, PUBLIC_KEY, SIGNING_KEY } from "../rig/tasks.ts";
import { startWorkerd } from "../rig/workerd.ts";

const TARGET = "/verified/body";
const ROUTES = [
  {
    match: "/verified/*",
    requestFormat: "signed-request",
    format: "rsa-base64-url",
    keys: { verify: { public: PUBLIC_KEY } },
  },
];

/** Neither contender remembers nonces, so wrk can send one signed request again and again. */
function signedHeaders(target = TARGET): Record<string, string> {
  const [time, nonce] = [`${Math.floor(Date.now() / 1000)}`, randomUUID()];
  const signature = sign(
    "sha256",
    Buffer.from(`GET\n${target}\n${time}\n${nonce}\n\n`),
    SIGNING_KEY,
  );
  return { "x-timestamp": time, "x-nonce": nonce, "x-signature": signature.toString("base64") };
}

export const verified: Part = {
  needs: hasWrk ? undefined : "wrk (apt install wrk, brew install wrk)",
  async measure({ waxseal: bundle, rounds }) {
    const body = bodyOf({ size: 1e3, text: "ASCII" });
    await using origin = await (nginxVersion
      ? nginxOrigin(new Map([["body", body]]))
      : nodeOrigin(new Map([["body", [body]]])));
    const vars = { ORIGIN: origin.url, PUBLIC_KEY: PUBLIC_KEY.replace(/-.*-|\n/g, "") };
    await using waxseal = await startWorkerd(bundle, vars, ROUTES);
    await using hono = await startWorkerd(bundlePeer("hono"), vars);
    const urls = [waxseal, hono].map(({ url }) => url + TARGET);
    for (const url of urls) {
      checkAnswer(
        "rsa-base64-url",
        body,
        await (await fetch(url, { headers: signedHeaders() })).text(),
      );
      assert.equal((await fetch(url, { headers: signedHeaders("/other") })).status, 401);
      await rate(url, 8, 12, signedHeaders());
    }
    const [ours = 0, theirs = 0] = await interleaved(
      rounds,
      urls.map((url) => () => rate(url, 8, 1, signedHeaders())),
    );
    const label = "`signed-request` verified, `rsa-base64-url` signed";
    return table(
      ["1 KB, in requests a second", "waxseal", "Hono", "waxseal ÷ Hono"],
      [[label, figure(ours), figure(theirs), `**${(ours / theirs).toFixed(2)}**`]],
    );
  },
};
