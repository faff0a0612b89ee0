// One API in three versions: the types that openapi-typescript makes of what the command prints,
// against the Worker's real answers and the requests that led to them.

import { resolve } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { astToString, openapiTS } from "../../scripts/type-generator/index.js";
import { project, start } from "../cli/run.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { documentOf, integer, json, object, ref, text } from "./rig.ts";

const state = { ...text, enum: ["PAID", "IN_TRANSIT", "LOST"] };
const fields = { customer: object({ name: text }), cents: integer };
const source = documentOf(
  {
    "/orders": {
      get: {
        parameters: [
          { name: "offset", in: "query", required: true, schema: integer },
          { name: "state", in: "query", schema: state },
        ],
        responses: {
          200: json(object({ count: integer, results: { type: "array", items: ref("Order") } })),
        },
      },
      post: {
        requestBody: { ...json(object(fields)), required: true },
        responses: { 201: json(ref("Order")) },
      },
    },
  },
  {
    Order: object({
      id: integer,
      ...fields,
      state,
      paidAt: { type: ["string", "null"], format: "date-time" },
    }),
  },
);

const rest = "${rest}";
const toTwo = {
  buyer: "${value.customer.name}",
  sum: "${value.cents|times(0.01)|fixed(2)}",
  "...": rest,
};
const toOne = { state: "${value.state|table(code)}", paid: "${value.paidAt|epoch}", "...": rest };
const fromTwo = { $: { customer: { name: "${value.buyer}" }, cents: "${value.sum|times(100)}" } };
const fromOne = { $: { buyer: "${value.who}", "...": rest } };
const version = (number) => ({ when: { header: { "Api-Version": `${number}` } } });
const offset = "${query.page|default(1)|plus(-1)|times(20)}";
const policy = {
  version: 1,
  defaults: {
    tables: { code: { PAID: 1, IN_TRANSIT: 2, "*": 0 }, state: { 1: "PAID", 2: "IN_TRANSIT" } },
  },
  routes: [
    { match: "GET /orders", ...version(2), query: { offset }, reshape: { "$.results[*]": toTwo } },
    { match: "POST /orders", ...version(2), requestReshape: fromTwo, reshape: { $: toTwo } },
    {
      match: "GET /orders",
      ...version(1),
      format: "code-data",
      query: { offset, state: "${query.s|table(state)}" },
      reshape: [
        { "$.results[*]": toTwo },
        { "$.results[*]": toOne, $: { list: "${value.results}", total: "${value.count}" } },
      ],
    },
    {
      match: "POST /orders",
      ...version(1),
      format: "code-data",
      requestReshape: [fromOne, fromTwo],
      reshape: [{ $: toTwo }, { $: toOne }],
    },
  ],
};

const REQUESTS = {
  1: { query: { page: 2, s: "1" }, body: { who: "Ada", sum: 19.99 } },
  2: { query: { page: 2, state: "PAID" }, body: { buyer: "Ada", sum: 19.99 } },
  3: { query: { offset: 20, state: "PAID" }, body: { customer: { name: "Ada" }, cents: 1999 } },
};
const JSON_OF = '["content"]["application/json"]';
const TYPES = {
  query: '["get"]["parameters"]["query"]',
  body: `["post"]["requestBody"]${JSON_OF}`,
  list: `["get"]["responses"][200]${JSON_OF}`,
  made: `["post"]["responses"][201]${JSON_OF}`,
};

const edge = useEdge(policy);
const here = project({ "policy.jsonc": policy, "origin.json": source });
/** For each version, the JSON of each of `TYPES`. */
const messages = {};

beforeAll(async () => {
  const order = { id: 7, ...REQUESTS[3].body, state: "PAID", paidAt: "2026-01-01T00:00:00Z" };
  const page = { count: 2, results: [order, { ...order, state: "LOST", paidAt: null }] };
  for (const [number, { query, body }] of Object.entries(REQUESTS)) {
    const printed = await here.run(
      "openapi",
      "origin.json",
      "--strict",
      "-H",
      `Api-Version: ${number}`,
    );
    expect(printed.code, printed.stderr).toBe(0);
    here.write(`v${number}.ts`, astToString(await openapiTS(printed.json())));

    const headers = { "api-version": number, "content-type": "application/json" };
    const list = await edge.ask(`/orders?${new URLSearchParams(query)}`, {
      headers,
      origin: answer(JSON.stringify(page)),
    });
    const made = await edge.ask("/orders", {
      method: "POST",
      headers,
      body: JSON.stringify(body),
      origin: answer(JSON.stringify(order), 201),
    });
    expect(Object.fromEntries(new URL(list.seen.url, edge.url).searchParams)).toMatchObject({
      offset: "20",
      state: "PAID",
    });
    expect(JSON.parse(made.seen.text)).toEqual(REQUESTS[3].body);
    messages[number] = {
      query: JSON.stringify(query),
      body: JSON.stringify(body),
      list: list.text,
      made: made.text,
    };
  }
});

/** Gives each message of one version the type of another, and returns those that tsc refuses. */
async function refused(pairs) {
  const cases = pairs.flatMap(([sent, typed]) =>
    Object.entries(TYPES).map(([name, type]) => ({
      label: `${name} of ${sent} as ${typed}`,
      line: `(${messages[sent][name]}) satisfies import("./v${typed}.ts").paths["/orders"]${type};`,
    })),
  );
  here.write("use.ts", cases.map(({ line }) => line).join("\n"));
  const flags = [
    "--strict",
    "--noEmit",
    "--allowImportingTsExtensions",
    "--pretty",
    "false",
    "use.ts",
  ];
  const { stdout } = await start(
    process.execPath,
    [resolve("node_modules/typescript/bin/tsc"), ...flags],
    { cwd: here.folder },
  ).done;
  const errors = stdout.match(/^\S.*/gm) ?? [];
  const labels = errors.map(
    (error) => cases[/^use\.ts\((\d+),/.exec(error)?.[1] - 1]?.label ?? error,
  );
  return { all: cases.map(({ label }) => label), refused: [...new Set(labels)] };
}

it("accepts each version's requests and the Worker's answers", async () => {
  expect(
    (
      await refused([
        [1, 1],
        [2, 2],
        [3, 3],
      ])
    ).refused,
  ).toEqual([]);
});

it("refuses them as another version's", async () => {
  const result = await refused([
    [1, 2],
    [1, 3],
    [2, 1],
    [2, 3],
    [3, 1],
    [3, 2],
  ]);
  expect(result.refused).toEqual(result.all);
});
