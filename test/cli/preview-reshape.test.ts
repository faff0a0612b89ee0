import { describe, expect, test } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { addCase, readCases } from "../../src/workbench/cases/file.ts";
import { recordCase } from "../../src/workbench/cases/record.ts";
import { runCases } from "../../src/workbench/cases/run.ts";
import { preview } from "../../src/workbench/preview.ts";
import { project } from "./run.ts";

const policyOf = (route) => JSON.stringify({ version: 1, routes: [{ match: "/*", ...route }] });
const run = (route, body, input) =>
  preview(policyOf(route), { request: "POST /a", origin: { body }, ...input });
const bodies = ({ stages }) => stages.map(({ name, body }) => `${name} = ${body.text}`);

const TWO_BACK = {
  tables: { state: { PAID: 1 } },
  query: { offset: "${query.page|plus(-1)|times(20)}", page: null },
  requestFields: { drop: ["$.role"] },
  requestReshape: { "$.yuan": "${value|times(100)}", $: { cents: "${value.yuan}" } },
  fields: { drop: ["$..pin"] },
  reshape: [
    { "$.rows[*].state": "${value|table(state)}", $: { list: "${value.rows}" } },
    { $: "${value.list}" },
  ],
};
const ROWS = '{"rows":[{"id":9007199254740993,"state":"PAID","pin":1}]}';
const ASKED = { request: "POST /a?page=3", requestBody: '{"yuan":1.50,"role":"admin"}' };

describe("a preview", () => {
  test("has the body before and after each entry, in both directions", async () => {
    expect(bodies(await run(TWO_BACK, ROWS, ASKED))).toEqual([
      'request = {"yuan":1.50,"role":"admin"}',
      'requestFields = {"yuan":1.50}',
      'requestReshape $.yuan = {"yuan":150}',
      'requestReshape $ = {"cents":150}',
      'origin request = {"cents":150}',
      `reply = ${ROWS}`,
      'fields = {"rows":[{"id":9007199254740993,"state":"PAID"}]}',
      'reshape[0] $.rows[*].state = {"rows":[{"id":9007199254740993,"state":1}]}',
      'reshape[0] $ = {"list":[{"id":9007199254740993,"state":1}]}',
      'reshape[1] $ = [{"id":9007199254740993,"state":1}]',
    ]);
  });

  test("names the entries that a route inherits", async () => {
    const defaults = { reshape: [{}, { "$.a": 1 }] };
    const policy = JSON.stringify({ version: 1, defaults, routes: [{ match: "/a" }] });
    const shown = await preview(policy, { request: "/a", origin: { body: '{"a":0}' } });
    expect(bodies(shown).at(-1)).toBe('reshape[1] $.a = {"a":1}');
  });

  test("the command prints them, and the query that the origin gets", async () => {
    const files = { "policy.jsonc": policyOf(TWO_BACK), answer: ROWS, asked: ASKED.requestBody };
    const args = ["preview", ASKED.request, "--body", "answer", "--request-body", "asked"];
    const here = project(files);
    const { stdout, code } = await here.run(...args);
    expect(code).toBe(0);
    expect(stdout).toMatch(/^requestReshape \$\n.*\n.*\{"cents":150\}/m);
    expect(stdout).toMatch(/^origin request: POST \S+\/a\?offset=40$/m);
    expect(stdout).toMatch(
      /^reshape\[1\] \$: 200 OK\n.*\n.*\[\{"id":9007199254740993,"state":1\}\]/m,
    );
    const { stages } = (await here.run(...args, "--json")).json();
    expect(stages.at(-1).name).toBe("reshape[1] $");
  });

  test("seals a sample with the route's tables", async () => {
    const signed = {
      tables: { verbs: { POST: "write" } },
      keys: { verify: "PARTNER" },
      requestFormat: {
        sign: {
          algorithm: "HS256",
          over: "${method|table(verbs)}${body}",
          headers: { "X-Sig": "${signature}" },
        },
      },
    };
    const shown = await run(signed, "{}", { requestBody: "{}" });
    expect([shown.fault, shown.stages[1].signed.text]).toEqual([null, "write{}"]);
  });
});

describe("an entry that fails", () => {
  const entries = [{ "$.b": 2 }, { $: "${value.a}" }];
  const TWICE = '{"a":1,"b":1,"a":2}';

  test.for([
    [{ reshape: entries }, TWICE, {}, 'reshape[1] $ selects a value that repeats "a"'],
    [{ requestReshape: entries }, "{}", { requestBody: TWICE }, "requestReshape[1] $ selects"],
    [
      { reshape: entries, maxBufferBytes: 10 },
      '{"a":"0123456789"}',
      {},
      "reshape[1] $ selects a value over maxBufferBytes, 10",
    ],
  ])("is named, with its cause (%#)", async ([route, body, input, detail]) => {
    expect((await run(route, body, input)).fault.detail).toContain(detail);
  });
});

describe("a saved case", () => {
  async function saved(route, input) {
    const file = project().path("policy.test.jsonc");
    await addCase(file, await recordCase(compilePolicy(policyOf(route)), input));
    return readCases(file);
  }

  test("passes, and fails once an entry, a table or the query changes", async () => {
    const cases = await saved(TWO_BACK, { ...ASKED, origin: { body: ROWS } });
    const places = async (change) =>
      (await runCases(policyOf({ ...TWO_BACK, ...change }), cases))[0].differences.map(
        ({ place }) => place,
      );
    expect(await places({})).toEqual([]);
    expect(await places({ tables: { state: { PAID: 2 } } })).toEqual(["reply.body[0].state"]);
    expect(await places({ query: { page: null } })).toEqual(["originRequest.line"]);
    expect(await places({ requestReshape: { $: { cents: 1 } } })).toEqual([
      "originRequest.body.cents",
    ]);
  });

  test("keeps what the templates read, and expects any value for a nonce", async () => {
    const route = {
      query: { shop: "${header.x-shop}" },
      reshape: { $: { by: "${request.user}", of: "${response.x-total}", at: "${nonce}" } },
    };
    const cases = await saved(route, {
      request: "POST /a",
      requestHeaders: [["X-Shop", "7"]],
      requestBody: '{"user":"ada"}',
      origin: { body: "{}", headers: [["X-Total", "41"]] },
    });
    const [{ originRequest, reply }] = cases.map((each) => each.expect);
    expect(originRequest.line).toBe("POST /a?shop=7");
    expect(reply.body.entries.map(([, { json }]) => json)).toEqual(['"ada"', '"41"', '"${any}"']);
    expect((await runCases(policyOf(route), cases))[0].passed).toBe(true);
  });
});
