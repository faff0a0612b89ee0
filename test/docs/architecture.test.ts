import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, it } from "vitest";
import { start } from "../cli/run.ts";
import { blocksOf } from "../support/docs.ts";
import { scratchFolder } from "./scratch.ts";

const PAGE = "docs/architecture.md";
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
  import { sealingSteps } from "./ui/server/steps.ts";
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

it("the sample step, as one file and one entry, comes out right everywhere", async () => {
  const src = resolve(scratchFolder(), "src");
  cpSync("src", src, { recursive: true });
  writeFileSync(`${src}/format/steps/prefix.ts`, blocksOf(PAGE, "ts")[0]);
  const table = readFileSync(`${src}/format/steps/table.ts`, "utf8");
  const added = table.replace("const STEPS = {", "const STEPS = { prefix,");
  writeFileSync(`${src}/format/steps/table.ts`, `import { prefix } from "./prefix.ts";\n${added}`);
  writeFileSync(`${src}/program.ts`, PROGRAM);
  const args = [`${src}/program.ts`, policy, JSON.stringify(document)];
  const { code, stderr, json } = await start(process.execPath, args).done;
  expect(code, stderr).toBe(0);
  const { valid, misspelt, opened, refused, rewritten, card } = json();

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

it("names every folder of the source", () => {
  const folders = readdirSync("src").filter((name) => !name.endsWith(".ts"));
  const page = readFileSync(PAGE, "utf8");
  expect(folders.filter((name) => !page.includes(`\`src/${name}/\``))).toEqual([]);
});
