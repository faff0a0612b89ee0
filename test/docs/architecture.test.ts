import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, it } from "vitest";
import { start } from "../cli/run.ts";
import { blocksOf } from "../support/docs.ts";
import { scratchFolder } from "./scratch.ts";

const PAGE = "docs/architecture.md";
const [WAY, STEP, VARIABLE, FILTER, SETTING, LAYER] = blocksOf(PAGE, "ts");
const format = ["code-data", { prefix: { text: ")]}'" } }];
const policy = JSON.stringify({
  version: 1,
  routes: [
    { match: "/openapi.json", openapi: true },
    { match: "/*", format, requestFormat: format[1] },
  ],
});
const document = {
  openapi: "3.1.0",
  info: { title: "A", version: "1" },
  paths: {
    "/a": {
      get: {
        responses: { 200: { content: { "application/json": { schema: { type: "array" } } } } },
      },
    },
  },
};

/** Uses the copy of the source that it lies in. */
const PROGRAM = `
  import { compilePolicy } from "./policy/compile.ts";
  import { sealingSteps } from "./ui/server/stages.ts";
  import { lint } from "./workbench/lint/lint.ts";
  import { preview } from "./workbench/preview.ts";
  const [policy, document] = process.argv.slice(2);
  const post = (requestBody) =>
    preview(policy, { request: "POST /a", requestBody, asIs: true, origin: { body: "[1]" } });
  console.log(JSON.stringify({
    valid: await lint(policy),
    misspelt: await lint(policy.replace('"text"', '"txet"')),
    opened: await post(")]}'[2]"),
    refused: await post("[2]"),
    rewritten: await preview(policy, { request: "/openapi.json", origin: { body: document } }),
    card: sealingSteps(compilePolicy(policy).routes[1].format),
  }));`;

/** Copies the source, adds files to it, inserts text after a marker in others, and runs a program there. */
async function runChanged(files, insertions, ...args) {
  const src = resolve(scratchFolder(), "src");
  cpSync("src", src, { recursive: true });
  for (const [file, text] of Object.entries(files)) writeFileSync(`${src}/${file}`, text);
  for (const [file, marker, text] of insertions) {
    const before = readFileSync(`${src}/${file}`, "utf8");
    expect(before).toContain(marker);
    writeFileSync(
      `${src}/${file}`,
      before.replace(marker, () => marker + text),
    );
  }
  const { code, stderr, json } = await start(process.execPath, [`${src}/program.ts`, ...args]).done;
  expect(code, stderr).toBe(0);
  return json();
}

it("shows the function that a request passes, as it is", () => {
  expect(WAY).toMatch(/^function compileRoute/);
  expect(readFileSync("src/gateway/serve.ts", "utf8")).toContain(WAY);
});

it("the sample step, as one file and one entry, comes out right everywhere", async () => {
  const { valid, misspelt, opened, refused, rewritten, card } = await runChanged(
    { "format/steps/prefix.ts": STEP, "program.ts": PROGRAM },
    [
      ["format/steps/table.ts", "", 'import { prefix } from "./prefix.ts";\n'],
      ["format/steps/table.ts", "const STEPS = {", "prefix,"],
    ],
    policy,
    JSON.stringify(document),
  );

  expect([valid.errors, valid.warnings]).toEqual([[], []]);
  expect(JSON.stringify(misspelt.errors)).toContain('Did you mean \\"text\\"?');
  expect(opened.stages.find(({ name }) => name === "origin request").body.text).toBe("[2]");
  expect(opened.response.body.text).toBe(`)]}'{"code":200,"message":"success","data":[1]}`);
  expect(refused.fault.detail).toMatch(/step 1 \(prefix\).*lacks the prefix/);
  expect(card.at(-1)).toEqual({ kind: "custom", detail: "prefix )]}'" });
  const { content } = JSON.parse(rewritten.response.body.text).paths["/a"].get.responses[200];
  expect(content["text/plain"].schema).toMatchObject({
    type: "string",
    description: expect.stringContaining("then prefix ()]}')"),
    "x-decoded-schema": { properties: { data: { type: "array" } } },
  });
});

it("the sample variable, filter and setting each take one row", async () => {
  const program = `
    import { diffPolicies } from "./workbench/diff/diff.ts";
    import { lint } from "./workbench/lint/lint.ts";
    import { preview } from "./workbench/preview.ts";
    const [policy, unsafe] = process.argv.slice(2);
    const request = "GET https://api.example.com/a?n=+x+";
    console.log(JSON.stringify({
      response: (await preview(policy, { request, origin: { body: "1" } })).response,
      mistyped: (await lint(policy.replace('"Friday"', "5"))).errors,
      unsafe: (await lint(unsafe)).errors,
      diff: diffPolicies(policy, policy.replace("Friday", "Monday")),
    }));`;
  const success = { at: "${host}", n: "${query.n|trim}" };
  const routes = [{ match: "/a", format: { wrap: { success } } }];
  const sign = { over: "${body|trim}", headers: { "X-Sign": "${signature}" } };
  const { response, mistyped, unsafe, diff } = await runChanged(
    { "gateway/sunset.ts": LAYER, "program.ts": program },
    [
      ["template/variables.ts", "const TABLE: Record<string, VariableKind> = {", VARIABLE],
      ["template/filters.ts", "new Map<string, FilterKind>([", FILTER],
      ["policy/settings.ts", "const TABLE = {", SETTING],
      ["gateway/serve.ts", "", 'import { announceSunset } from "./sunset.ts";\n'],
      ["gateway/serve.ts", "Layer[] = [", "announceSunset,"],
    ],
    JSON.stringify({ version: 1, defaults: { sunset: "Friday" }, routes }),
    JSON.stringify({ version: 1, defaults: { format: { sign } } }),
  );

  expect(response.body.text).toBe('{"at":"api.example.com","n":"x"}');
  expect(response.headers).toContainEqual(["sunset", "Friday"]);
  expect(JSON.stringify(mistyped)).toContain("sunset");
  expect(JSON.stringify(unsafe)).toContain("trim would give different bodies the same signature");
  expect(JSON.stringify(diff)).toMatch(/sunset.*Friday.*Monday/);
});

it("names every folder of the source", () => {
  const folders = readdirSync("src").filter((name) => !name.endsWith(".ts"));
  const page = readFileSync(PAGE, "utf8");
  expect(folders.filter((name) => !page.includes(`\`src/${name}/\``))).toEqual([]);
});
