import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { bodyOf } from "../rig/bodies.ts";
import { type Bundle, bundlePeer } from "../rig/bundle.ts";
import { download, hasWrk, rate, respond } from "../rig/load.ts";
import { nginxOrigin, nginxVersion } from "../rig/nginx.ts";
import { nodeOrigin, repeated } from "../rig/origin.ts";
import { figure, interleaved, type Part, table } from "../rig/report.ts";
import { hasProc, startWorkerd } from "../rig/workerd.ts";

const rest = { "...": "${rest}" };
const MOVE = { buyer: "${value.customer.name}", state: "${value.state|table(state)}", ...rest };
const tables = { state: { PAID: 1, IN_TRANSIT: 2, "*": 0 } };

/** Made-up orders of about 110 bytes. Small items are the hard case. */
const order = (index: number): object => ({
  id: 1_000_000 + index,
  customer: { id: index % 977, name: `Customer ${index % 977}` },
  state: ["PAID", "IN_TRANSIT", "LOST"][index % 3],
  cents: (index * 7919) % 100_000,
  tags: ["new", "gift"],
});
const ORDERS = Array.from({ length: 8600 }, (_, index) => order(index));
const orders = Buffer.from(JSON.stringify({ items: ORDERS }));

/** Each has its twin in peers/hono-reshape.ts. */
const TASKS = [
  { name: "move", label: "Orders: lift a member, and translate one", body: orders, item: MOVE },
  {
    name: "convert",
    label: "Orders: cents to a sum with two decimals",
    body: orders,
    item: { sum: "${value.cents|times(0.01)|fixed(2)}", ...rest },
  },
  {
    name: "webhooks",
    label: "ASCII: lift a member",
    body: bodyOf({ size: 1e6, text: "ASCII" }),
    item: { by: "${value.sender.login}", ...rest },
  },
  {
    name: "emoji",
    label: "CJK: rename a member, and take an item",
    body: bodyOf({ size: 1e6, text: "CJK" }),
    item: { name: "${value.label}", keyword: "${value.tags[0]}", ...rest },
  },
];

async function speeds(bundle: Bundle, rounds: number): Promise<string> {
  const files = new Map(TASKS.map(({ name, body }) => [name, body]));
  await using origin = await (nginxVersion
    ? nginxOrigin(files)
    : nodeOrigin(new Map(TASKS.map(({ name, body }) => [name, [body]]))));
  const routes = TASKS.map(({ name, item }) => ({
    match: `/${name}/*`,
    tables,
    reshape: { "$.items[*]": item },
  }));
  await using waxseal = await startWorkerd(bundle, { ORIGIN: origin.url }, routes);
  await using hono = await startWorkerd(bundlePeer("hono-reshape"), { ORIGIN: origin.url });
  const rows: string[][] = [];
  for (const { name, label } of TASKS) {
    const urls = [waxseal, hono].map(({ url }) => `${url}/${name}/${name}`);
    const [mine, peers] = await Promise.all(urls.map(download));
    assert.deepEqual(JSON.parse(mine as string), JSON.parse(peers as string));
    for (const url of urls) await rate(url, 4, 2);
    const [ours = 0, theirs = 0] = await interleaved(
      rounds,
      urls.map((url) => () => rate(url, 4, 1)),
    );
    const items = JSON.parse(mine as string).items.length;
    rows.push([label, ...[items, ours, theirs].map(figure), `**${(ours / theirs).toFixed(2)}**`]);
  }
  return table(["1 MB, in requests a second", "Items", "waxseal", "Hono", "waxseal ÷ Hono"], rows);
}

const [MEGABYTES, HEAP_MB] = [100, 128];

async function longList(bundle: Bundle): Promise<string> {
  const items = Buffer.from(JSON.stringify(ORDERS).slice(1, -1));
  const times = Math.ceil((MEGABYTES * 1e6) / items.length);
  const bodies = { short: repeated(items, 1), long: repeated(items, times) };
  await using origin = await nodeOrigin(new Map(Object.entries(bodies)));
  const routes = [{ match: "/*", tables, reshape: { "$[*]": MOVE } }];
  await using worker = await startWorkerd(bundle, { ORIGIN: origin.url }, routes, {
    heapMegabytes: HEAP_MB,
  });
  const reshaped = Buffer.from((await download(`${worker.url}/short`)).slice(1, -1));
  const [expected, got] = [createHash("sha1"), createHash("sha1")];
  for (const part of repeated(reshaped, times)) expected.update(part);
  const [before, start] = [worker.megabytes("VmRSS"), performance.now()];
  for await (const chunk of await respond(`${worker.url}/long`)) got.update(chunk);
  const seconds = (performance.now() - start) / 1000;
  assert.equal(got.digest("hex"), expected.digest("hex"), "the long list is wrong");
  const growth = worker.megabytes("VmHWM") - before;
  return (
    `${MEGABYTES} MB of orders stream through the first row's template in ${figure(seconds)} s, with the heap ` +
    `limited to ${HEAP_MB} MB. The process's peak growth is ${figure(growth)} MB.`
  );
}

export const reshape: Part = {
  needs: hasWrk && hasProc ? undefined : "wrk and Linux's /proc",
  measure: async ({ waxseal, rounds }) =>
    `${await speeds(waxseal, rounds)}\n\n${await longList(waxseal)}`,
};
