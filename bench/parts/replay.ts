import assert from "node:assert/strict";
import { createHmac, randomUUID } from "node:crypto";
import { once } from "node:events";
import { Agent, get, type IncomingMessage } from "node:http";
import { finished } from "node:stream/promises";
import { bodyOf } from "../rig/bodies.ts";
import { nodeOrigin } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { startWorkerd } from "../rig/workerd.ts";

const SECRET = randomUUID();
const NAMES = ["often", "once"];
const ROUTES = NAMES.map((name) => ({
  match: `/${name}/*`,
  once: name === "once",
  format: "code-data",
  keys: { verify: "SECRET" },
  requestFormat: {
    sign: {
      algorithm: "HS256",
      over: "${timestamp}\n${nonce}\n${body}",
      headers: { "X-Time": "${timestamp}", "X-Nonce": "${nonce}", "X-Sig": "${signature}" },
    },
  },
}));

const agent = new Agent({ keepAlive: true });

/** No two requests may be alike, so Node sends them, and not wrk. */
async function send(
  url: string,
  nonce: string = randomUUID(),
  nowMs = Date.now(),
): Promise<number> {
  const time = Math.floor(nowMs / 1000);
  const signature = createHmac("sha256", SECRET).update(`${time}\n${nonce}\n`).digest("base64");
  const headers = { "x-time": time, "x-nonce": nonce, "x-sig": signature };
  const [response] = (await once(get(url, { agent, headers }), "response")) as [IncomingMessage];
  await finished(response.resume());
  return response.statusCode as number;
}

async function rate(url: string, connections: number, seconds: number): Promise<number> {
  const start = performance.now();
  let count = 0;
  const keepSending = async (): Promise<void> => {
    for (; performance.now() - start < 1000 * seconds; count++) assert.equal(await send(url), 200);
  };
  await Promise.all(Array.from({ length: connections }, keepSending));
  return (1000 * count) / (performance.now() - start);
}

export const replay: Part = {
  async measure({ waxseal, rounds }) {
    await using origin = await nodeOrigin(
      new Map([["body", [bodyOf({ size: 1e3, text: "ASCII" })]]]),
    );
    await using worker = await startWorkerd(waxseal, { ORIGIN: origin.url, SECRET }, ROUTES, {
      replays: true,
    });
    const urls = NAMES.map((name) => `${worker.url}/${name}/body`);
    const [nonce, now] = [randomUUID(), Date.now()];
    const statuses: number[] = [];
    for (const url of urls) {
      statuses.push(await send(url, nonce, now), await send(url, nonce, now));
      await rate(url, 8, 3);
    }
    assert.deepEqual(statuses, [200, 200, 200, 409]);

    const ratesWith = (connections: number): Promise<number[]> =>
      interleaved(
        rounds,
        urls.map((url) => () => rate(url, connections, 1)),
      );
    return table(
      ["An HMAC-signed request for 1 KB", "Without `once`", "With `once`"],
      [
        ["Requests a second, 8 connections", ...(await ratesWith(8)).map(figure)],
        ["One request at a time, ms", ...(await ratesWith(1)).map((each) => figure(1000 / each))],
      ],
    );
  },
};
