import { globSync, readFileSync } from "node:fs";
import { beforeAll, expect, it } from "vitest";
import { faultsIn, OLD_VERSION, useDocs } from "./rig.ts";

const docs = useDocs();
const fields = {
  drop: ["$..password", "$..tags[0]"],
  mask: { "$..phone": {}, "$..status": { keepStart: 1 } },
  rename: { "$..name": "title" },
  case: "snake",
  dropNulls: true,
  bigIntegers: "string",
};
const POLICIES = {
  "an envelope": { defaults: { format: "status-data" } },
  "HTTP 200 and every kind of field rule": { defaults: { format: "code-content", fields } },
  "keep, and a signed spread": {
    defaults: { format: "alipay-v2", fields: { keep: ["$..id", "$[*].name"] } },
  },
  "an encoded body, signed requests and the origin's own envelope": {
    routes: [
      {
        match: "/*",
        format: ["rsa-base64-url", "http-signature"],
        requestFormat: ["rsa-sign", "signed-request"],
        originFormat: "code-data",
      },
    ],
  },
  "routes that differ, and rewrites": {
    defaults: { format: "problem-details" },
    routes: [
      { match: "/partner/*", rewrite: "/${params.*}", format: "rsa-json", fields },
      { match: "GET /:a/:b/1", format: "jws-detached" },
      { match: "POST /*", format: "code-data", fields: { case: "camel" } },
    ],
  },
};

/** Each takes seconds over the whole corpus, so these get its larger and its odder documents. */
const SAMPLE = /petstore|train|polymorphism|circular|form-data|xml/;
const ON_SAMPLE = {
  "an older version": { defaults: OLD_VERSION },
  "forms, in both directions": {
    routes: [
      {
        match: "/*",
        format: ["code-data", "form"],
        requestFormat: "alipay-v2-request",
        originFormat: "form",
        once: true,
      },
    ],
  },
  "XML, and a signature in Authorization": {
    routes: [
      {
        match: "/*",
        format: "wechatpay-v2",
        requestFormat: ["xml", "wechatpay-v3-request"],
        originFormat: "xml",
        vars: { mchid: "1" },
      },
    ],
  },
  "members of the body, and settings toward the origin": {
    routes: [
      {
        match: "/*",
        format: { wrap: { success: { id: "${body.id}", all: "${body|string}" } } },
        requestFields: { case: "snake", drop: ["$..id"] },
        originRequestFormat: ["rsa-sign", { form: { query: "*" } }],
        originFormat: "ruoyi",
        originType: "json",
        trustCallers: true,
      },
    ],
  },
};

const valid = new Map();
beforeAll(async () => {
  for (const file of globSync("node_modules/@readme/oas-examples/{2.0,3.0,3.1}/json/**/*.json")) {
    const text = readFileSync(file, "utf8");
    if ((await faultsIn(JSON.parse(text)).catch(String)) === "") valid.set(file, text);
  }
});

it("has valid documents of each version, and a validator that can refuse one", async () => {
  for (const version of ["2.0", "3.0", "3.1"]) {
    const texts = [...valid].filter(
      ([file]) => file.includes(`/${version}/`) && file.endsWith("petstore.json"),
    );
    expect(texts).toHaveLength(1);
    expect(
      await faultsIn(JSON.parse(texts[0][1].replace(/("\$ref": "[^"]*)Pet"/, '$1Gone"'))),
    ).not.toBe("");
  }
  expect(valid.size).toBeGreaterThan(60);
});

it("leaves each document equal to the origin's where no route changes anything", async () => {
  await docs.store({});
  for (const [file, text] of valid)
    expect(JSON.parse((await docs.raw(text)).text), file).toEqual(JSON.parse(text));
});

it.each(Object.keys({ ...POLICIES, ...ON_SAMPLE }))(
  "keeps each document valid under %s",
  async (name) => {
    await docs.store(POLICIES[name] ?? ON_SAMPLE[name]);
    for (const [file, text] of valid) {
      if (name in ON_SAMPLE && !SAMPLE.test(file)) continue;
      const got = await docs.raw(text);
      expect([got.status, got.cause], file).toEqual([200, undefined]);
      const [before, after] = [JSON.parse(text), JSON.parse(got.text)];
      expect.soft(await faultsIn(after), file).toBe("");
      if (Object.keys(before.paths ?? {}).length > 0)
        expect(after.paths, file).not.toEqual(before.paths);
    }
  },
);
