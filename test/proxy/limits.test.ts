import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, it } from "vitest";
import { answer } from "../support/http.ts";
import { routesOf, useProxy } from "./support.ts";

const rows = readFileSync("docs/limits.md", "utf8")
  .split("\n")
  .map((line) => line.split("|").map((cell) => cell.trim()));

/** The limit in the table's row that starts with these words, and the cause that the row gives. */
function documented(words) {
  const [, , , limit, past] = rows.find(([, , what]) => what?.startsWith(words));
  const [, digits, unit] = /([\d,]+) ?(.iB)?/.exec(limit);
  const scale = { KiB: 2 ** 10, MiB: 2 ** 20 }[unit] ?? 1;
  return { limit: digits.replaceAll(",", "") * scale, past: past.replaceAll("`", "") };
}

const edge = useProxy(null);
const policyWith = (defaults) => ({ version: 1, defaults });
const nested = (depth) => `${"[".repeat(depth)}${"]".repeat(depth)}`;

it.each([
  ["Its size", (size) => '{"version":1}'.padEnd(size)],
  [
    "Routes",
    (count) => ({
      version: 1,
      routes: Array.from({ length: count }, (_, at) => ({ match: `/${at}` })),
    }),
  ],
  [
    "Its nesting",
    (depth) => `{"version":1,"formats":{"a":{"wrap":{"success":${nested(depth - 4)}}}}}`,
  ],
  ["Steps in a format", (count) => policyWith({ format: Array(count).fill("code-data") })],
  [
    "Characters in a binding's name",
    (length) => policyWith({ keys: { sign: "K".repeat(length) } }),
  ],
  [
    "Characters in a key's",
    (length) => policyWith({ keys: { sign: { secret: "K", id: "k".repeat(length) } } }),
  ],
  ["Largest `timeoutMs`", (timeoutMs) => policyWith({ timeoutMs })],
])("a policy may reach the limit on %j, but not pass it", async (words, policyOf) => {
  const { limit } = documented(words);
  const healthAt = async (size) => {
    await edge.store(policyOf(size));
    return (await edge.ask("/_waxseal/health")).status;
  };
  expect([await healthAt(limit), await healthAt(limit + 1)]).toEqual([200, 503]);
});

const routes = routesOf({
  wrapped: { format: "code-data" },
  whole: { format: "wechatpay-v3" },
  opened: { requestFormat: "base64" },
});
// Past the limit the length alone is sent: the refusal does not wait for the body, and would race its sending.
const upload = (size, isPast) =>
  isPast
    ? { method: "POST", headers: { "content-length": size } }
    : { method: "POST", body: "e30=".padEnd(size, "\n") };
const gzipped = (times) => (times === 0 ? "1" : gzipSync(gzipped(times - 1)));

it.each([
  ["A body that `requestFormat`", "/opened", upload],
  [
    "waxseal gateways",
    "/wrapped",
    (count) => ({
      headers: {
        "waxseal-via": Array(count - 1)
          .fill("a")
          .join(),
      },
    }),
  ],
  ["A body for a step", "/whole", (size) => ({ origin: answer("1".repeat(size)) })],
  ["JSON nesting", "/wrapped", (depth) => ({ origin: answer(nested(depth)) })],
  [
    "Content codings",
    "/wrapped",
    (count) => ({
      origin: answer(gzipped(count), 200, { "content-encoding": Array(count).fill("gzip").join() }),
    }),
  ],
  ["Highest status", "/wrapped", (status) => ({ origin: answer("1", status) })],
])(
  "an exchange may reach the limit on %j, and past it gets the table's cause",
  async (words, path, optionsOf) => {
    await edge.store({ version: 1, routes });
    const { limit, past } = documented(words);
    expect((await edge.ask(path, optionsOf(limit))).cause).toBeUndefined();
    const { status, cause } = await edge.ask(path, optionsOf(limit + 1, true));
    expect(`${status} ${cause}`).toBe(past);
  },
);

it("a long request id, message or index is replaced or cut at the table's limit", async () => {
  const match = `/${"r".repeat(200)}`;
  await edge.store({ version: 1, routes: [{ match, format: "code-data" }] });
  const [id, text] = ["Characters in `X-Request-Id`", "Characters in a 4xx"].map((words) =>
    "a".repeat(documented(words).limit),
  );
  const asking = (more) =>
    edge.ask(match, {
      headers: { "x-request-id": id + more },
      origin: answer(text + more, 400, { "content-type": "text/plain" }),
    });
  const [at, past] = [await asking(""), await asking("a")];
  expect([at.headers["x-request-id"], JSON.parse(at.text).message]).toEqual([id, text]);
  expect([past.headers["x-request-id"].length, JSON.parse(past.text).message]).toEqual([
    36,
    "Bad Request",
  ]);
  const [{ index, blobs }] = (await edge.reported(id)).points;
  expect([index.length, blobs[0]]).toEqual([documented("Its index").limit, match]);
});
