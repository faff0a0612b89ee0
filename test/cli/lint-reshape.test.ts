import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { preview } from "../../src/workbench/preview.ts";
import { placesOf, textOf, warningsOf } from "./lint-rig.ts";

const routed = (route, defaults) => ({ defaults, routes: [{ match: "/*", ...route }] });
/** Each warning as "old new". */
const renames = async (route, defaults) =>
  (await warningsOf(routed(route, defaults), "renamed-member")).map(({ message }) =>
    /finds no "(.*)", .* Write "(.*)" in/.exec(message).slice(1).join(" "),
  );
const camel = { case: "camel" };

describe("renamed-member", () => {
  test("names the variable, the new spelling and the entry's place", async () => {
    const reshape = [{}, { "$.rows[*]": { name: "${value.user_name}" } }];
    expect(await warningsOf(routed({ reshape }, { fields: camel }))).toMatchObject([
      {
        rule: "renamed-member",
        place: 'routes[0].reshape[1]["$.rows[*]"]',
        message:
          '${value.user_name} finds no "user_name", since fields runs first and renames it. ' +
          'Write "userName" in its place.',
      },
    ]);
    const accepting = { reshape, fields: camel, acceptWarnings: ["renamed-member"] };
    expect(await renames(accepting)).toEqual([]);
  });

  test("each reshape is judged by its own rules, inherited or not", async () => {
    const entries = { $: "${value.a_b}" };
    expect(await renames({ requestFields: camel }, { requestReshape: entries })).toEqual([
      "a_b aB",
    ]);
    expect(await renames({ requestFields: camel, reshape: entries })).toEqual([]);
    expect(await renames({ fields: camel, requestReshape: entries })).toEqual([]);
    expect(await renames({ fields: false, reshape: entries }, { fields: camel })).toEqual([]);
  });

  const inRows = { rename: { "$.rows[*].a": "b" } };
  const bySku = { ...camel, caseExcept: ["$.by_sku.*"] };
  test.for([
    ["a path", camel, { "$.line_items[*].sku": 1 }, ["line_items lineItems"]],
    ["a path at any depth", camel, { "$..unit_price": 1 }, ["unit_price unitPrice"]],
    ["each name on the way", camel, { $: "${value.a_b[0].c_d}" }, ["a_b aB", "c_d cD"]],
    ["a filter's argument", camel, { $: "${value.a|times(value.b_c)}" }, ["b_c bC"]],
    ["snake case", { case: "snake" }, { $: "${value['userId']}" }, ["userId user_id"]],
    ["a rename", inRows, { "$.rows[*]": "${value.a}" }, ["a b"]],
    ["a rename, by index", inRows, { $: "${value.rows[0].a}" }, ["a b"]],
    ["a rename at any depth", { rename: { "$..a": "b" } }, { "$..x": "${value.a}" }, ["a b"]],
    ["a rename in any case", { rename: { "$.A": "b" }, ignoreCase: true }, { "$.a": 1 }, ["a b"]],
    [
      "a rename under a respelled parent",
      { ...camel, rename: { "$.a_b.c": "d" } },
      { $: "${value.aB.c}" },
      ["c d"],
    ],
    [
      "what an earlier entry moved",
      inRows,
      [{ $: { list: "${value.rows}" } }, { "$.list[*]": "${value.a}" }],
      ["a b"],
    ],
    [
      "what an earlier entry's rest carried",
      camel,
      [{ $: { x: 1, "...": "${rest}" } }, { $: "${value.a_b}" }],
      ["a_b aB"],
    ],
    ["a mistake once, not again", camel, [{ $: "${value.a_b}" }, { $: "${value.c}" }], ["a_b aB"]],
  ])("it sees %s", async ([, fields, reshape, expected]) => {
    expect(await renames({ fields, reshape })).toEqual(expected);
  });

  test.for([
    ["the new name, an index and a name that is set", camel, { $: { a_b: "${value.aB[0]}" } }],
    ["the request's own members", camel, { $: "${request.a_b}" }],
    ["caseExcept", bySku, { "$.bySku.sku_a": 1, $: "${value.bySku.sku_b}" }],
    ["caseExcept somewhere below a ..", bySku, { "$..sku_a": 1 }],
    ["a rename elsewhere", inRows, { "$.other[*]": "${value.a}", "$..a": 1 }],
    ["a rename of one item", { rename: { "$[0].a": "b" } }, { "$[*].a": 1, "$[1].a": 2 }],
    ["names that are swapped", { rename: { "$.a": "b", "$.b": "a" } }, { $: "${value.a}" }],
    ["a rename to that name", { ...camel, rename: { "$.x": "a_b" } }, { $: "${value.a_b}" }],
    ["a name that an entry made", camel, { "$[*]": { a_b: { c_d: 1 } }, $: "${value[0].a_b.c_d}" }],
    ["the same at any depth", camel, [{ "$..x": { a_b: 1 } }, { "$..a_b": 2, "$.y.x.a_b": 3 }]],
    [
      "a name that a variable made",
      camel,
      [{ $: { "${method}": 1, "...": "${rest}" } }, { "$.GET": 2 }],
    ],
    ["what a table gave", camel, [{ "$.a": "${value|table(t)}" }, { "$.a.b_c": 1 }]],
    ["exempt names that were moved", bySku, [{ $: "${value.bySku}" }, { "$.sku_a": 1 }]],
  ])("it is silent for %s", async ([, fields, reshape]) => {
    expect(await renames({ fields, reshape, tables: { t: {} } })).toEqual([]);
  });

  test("what it warns of has no value, even in a body with every name", async () => {
    const names = ["a", "a_b", "cD"];
    const own = fc.constantFrom(...names);
    const name = fc.constantFrom(...names, "aB", "c_d");
    const dotted = fc.array(name, { minLength: 1, maxLength: 2 }).map((each) => each.join("."));
    const path = fc.tuple(fc.constantFrom("$.", "$..", "$.*."), own).map((each) => each.join(""));
    const rules = fc.record({
      case: fc.constantFrom("camel", "snake", undefined),
      rename: fc.dictionary(path, name, { maxKeys: 1 }),
      caseExcept: fc.array(path, { maxLength: 1 }),
    });
    const earlier = fc.oneof(
      fc.constant("${value}"),
      name.map((from) => `\${value.${from}}`),
      fc.tuple(name, name).map(([to, from]) => ({ [to]: `\${value.${from}}`, "...": "${rest}" })),
    );
    const tree = (depth) =>
      depth ? Object.fromEntries(names.map((n) => [n, tree(depth - 1)])) : 1;
    let warned = 0;
    await fc.assert(
      fc.asyncProperty(rules, earlier, dotted, async (fields, first, read) => {
        const policy = routed({ fields, reshape: [{ $: first }, { $: `\${value.${read}}` }] });
        if (!(await placesOf(policy)).includes("routes[0].reshape[1].$")) return;
        const origin = { body: JSON.stringify(tree(3)) };
        const { response, fault } = await preview(textOf(policy), { request: "/", origin });
        // Two members may leave under one name, and an entry then refuses to read it.
        if (fault) return;
        warned++;
        expect(response.body.text).toBe("null");
      }),
      { seed: 7, numRuns: 1000 },
    );
    expect(warned).toBeGreaterThan(10);
  });
});

describe("the other warnings see the new settings", () => {
  test("odd characters in an entry's path and variables", async () => {
    const route = { reshape: { "$.a\u200b": 1 }, requestReshape: [{ $: "${value.ｂ}" }] };
    expect(await warningsOf(routed(route), "odd-character")).toMatchObject([
      { message: expect.stringMatching(/^this path.*Delete it/) },
      { place: "routes[0].requestReshape[0].$", message: expect.stringMatching(/^this variable/) },
    ]);
  });

  test.for(["query", "reshape", "requestReshape"])("an index that is none, in %s", async (name) => {
    const route = { [name]: { $: "${request.a[0]}" } };
    expect(await placesOf(routed(route), "taken-literally")).toEqual([`routes[0].${name}`]);
  });

  test.for([
    [{ op: "pay" }, {}, 1],
    [{ op: "pay" }, { op: "pay" }, 1],
    [{ op: "pay" }, { op: "${query.do}" }, 1],
    [{ op: "${query.do}" }, { op: null }, 1],
    [{ op: "pay" }, { op: "read" }, 0],
    [{ op: "pay" }, { op: null }, 0],
  ])("a verified query %j beside an open %j has %i bypass", async ([verified, open, count]) => {
    const signed = { requestFormat: "signed-request", keys: { verify: "PARTNER" } };
    const routes = [
      { match: "/pay", rewrite: "/rpc", query: verified, ...signed },
      { match: "/read", rewrite: "/rpc", query: open },
      { match: "/*", respond: { status: 404 } },
    ];
    expect(await warningsOf({ routes }, "bypass")).toHaveLength(count);
  });

  test("a query that undoes a rewrite's parameter opens a bypass", async () => {
    const routes = [
      { match: "/pay", rewrite: "/rpc?op=pay", requestFormat: "signed-request" },
      { match: "/read", rewrite: "/rpc?op=read", query: { op: "${query.op}" } },
      { match: "/*", respond: { status: 404 } },
    ];
    expect(await warningsOf({ routes }, "bypass")).toHaveLength(1);
  });

  test("a signature over a table's entry covers nothing", async () => {
    const sign = {
      algorithm: "HS256",
      over: "${method}${target|table(t)}${timestamp}${body}",
      headers: { "X-Sig": "${signature}", "X-Time": "${timestamp}" },
    };
    const route = { requestFormat: { sign }, keys: { verify: "PARTNER" }, tables: { t: {} } };
    const rules = (await warningsOf(routed(route))).map(({ rule }) => rule);
    expect(rules.sort()).toEqual(["lossy-filter", "request-signature-coverage"]);
  });

  test("a member that opening cannot get back", async () => {
    const lost = async (setting, success) =>
      (await warningsOf(routed({ [setting]: { wrap: { success } } }), "lossy-filter")).map(
        ({ message }) => message,
      );
    const cents = { cents: "${body.sum|times(100)}" };
    for (const setting of ["requestFormat", "originFormat"])
      expect(await lost(setting, cents)).toEqual([
        expect.stringMatching(/^opening cannot undo times, so \$\{body\.sum\} is left out/),
      ]);
    expect(await lost("format", cents)).toEqual([]);
    expect(await lost("requestFormat", { t: "${time|epoch}", data: "${body}" })).toEqual([
      expect.stringMatching(/^opening cannot undo epoch, so \$\{time\} is not checked/),
    ]);
    expect(await lost("originFormat", { ...cents, sum: "${body.sum|string}" })).toEqual([]);
    expect(await lost("originFormat", { ...cents, data: "${body}" })).toEqual([]);
    expect(await lost("originFormat", { a: "${body.a}", md5: "${body|md5|hex}" })).toEqual([]);
  });
});
