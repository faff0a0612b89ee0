import { afterAll, expect, it } from "vitest";
import { starterPolicy } from "../../src/workbench/project/starter.ts";
import { documentOf, get, integer, json } from "../openapi/rig.ts";
import { useEdge } from "../support/edge.ts";
import { answer, listen } from "../support/http.ts";
import { project, utf16 } from "./run.ts";

const responses = { 200: json({ ...integer, description: "Größe" }) };
const source = documentOf({ "/a": get(responses), "/admin": get(responses) });
const policy = {
  version: 1,
  routes: [
    { match: "/openapi.json", openapi: true },
    { match: "/a", when: { header: { "Api-Version": "1" } }, reshape: { $: { n: "${value}" } } },
    { match: "/a", format: "code-data" },
    { match: "/admin", respond: { status: 404 } },
  ],
};
const edge = useEdge(policy);
const here = project({ "policy.jsonc": policy, "api.json": source });
const REFUSED = "routes[3] /admin is left out: its respond refuses each request.\n";

it("prints what the Worker serves to the same caller", async () => {
  const document = { ...source, servers: [{ url: edge.upstream.url }] };
  here.write("served.json", document);
  const request = { origin: answer(JSON.stringify(document)), headers: { "api-version": "1" } };
  const served = await edge.ask("/openapi.json", request);
  const printed = await here.run(
    ...["openapi", "served.json", "--strict", "-H", "Api-Version: 1"],
    ...["--origin", edge.upstream.url, "--request", `${edge.url}/openapi.json`],
  );
  expect(printed.json()).toEqual(JSON.parse(served.text));
  expect(printed.json().servers).toEqual([{ url: edge.url }]);
  expect(printed).toMatchObject({
    code: 0,
    stderr: `routes[2] /a is left out: this caller gets routes[1].\n${REFUSED}`,
  });
});

it("names each route that it leaves out, and fails for them only with --strict", async () => {
  here.write("gaps.json", {
    version: 1,
    routes: [
      { match: "/a", when: { query: { v: "1" } } },
      { match: "/me", rewrite: "/${header.x-user}" },
      { match: "/typo", format: "code-data" },
      { match: "/any/*", respond: { text: "hello" } },
    ],
  });
  const lenient = await here.run("openapi", "api.json", "gaps.json");
  expect([lenient.code, lenient.json()]).toEqual([0, source]);
  expect(lenient.stderr.split("\n")).toEqual([
    'routes[0] /a is left out: it needs query v to be "1".',
    "routes[1] /me is left out: its rewrite cannot be run backwards.",
    "routes[2] /typo is left out: the document has no operation that reaches it.",
    expect.stringContaining("routes[3] /any/* is left out: its path has a wildcard"),
    "",
  ]);
  const { stdout, stderr } = lenient;
  expect(await here.run("openapi", "api.json", "gaps.json", "--strict")).toMatchObject({
    code: 1,
    stdout,
    stderr,
  });
});

it("does not miss another caller's route, once the caller is named", async () => {
  const strictly = (...flags) => here.run("openapi", "api.json", "--strict", ...flags);
  const stderr = `routes[1] /a is left out: it needs header api-version to be "1".\n${REFUSED}`;
  expect(await strictly()).toMatchObject({ code: 1, stderr });
  expect(await strictly("-H", "Api-Version: 2")).toMatchObject({ code: 0, stderr });
  expect(await strictly("-H", "Api-Verison: 1")).toMatchObject({ code: 1, stderr });
  expect(await strictly("--request", "https://a.example/?v=1")).toMatchObject({ code: 1, stderr });
});

it.each([
  [{ query: { v: "1" } }, "/openapi.json?v=2", "/openapi.json?w=1"],
  [{ host: "v1.example" }, "https://v2.example/openapi.json", "/openapi.json"],
])("takes a caller as named only by what %j consults", async (when, named, unnamed) => {
  here.write("when.json", { version: 1, routes: [{ match: "/a", when, format: "code-data" }] });
  const codeFor = async (url) =>
    (await here.run("openapi", "api.json", "when.json", "--strict", "--request", url)).code;
  expect([await codeFor(named), await codeFor(unnamed)]).toEqual([0, 1]);
});

it("finds nothing left out of the policy that init writes", async () => {
  here.write("starter.jsonc", starterPolicy("schema.json"));
  const result = await here.run("openapi", "api.json", "starter.jsonc", "--strict");
  expect(result).toMatchObject({ code: 0, stderr: "" });
});

it("names a path in another file, if a route would change it", async () => {
  const paths = { ...source.paths, "/x": { $ref: "./x.yaml" }, "/raw": { $ref: "./raw.yaml" } };
  here.write("split.json", { ...source, paths });
  const routes = [{ match: "/raw", format: "raw" }];
  here.write("all.json", { version: 1, defaults: { format: "code-data" }, routes });
  expect(await here.run("openapi", "split.json", "all.json", "--strict")).toMatchObject({
    code: 1,
    stderr: "/x is not rewritten: its $ref is not followed. Bundle the document first.\n",
  });
});

it("says how to name the Worker's address, where the document needs one", async () => {
  here.write("hosted.json", { ...source, servers: [{ url: "https://origin.example" }] });
  here.write("empty.json", { version: 1 });
  const flags = ["--strict", "--origin", "https://origin.example"];
  expect(await here.run("openapi", "hosted.json", "empty.json", ...flags)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("https://localhost. Name yours with --request"),
  });
});

it.each([
  ["swagger: 2.0", '"swagger": "2.0"'],
  ["openapi: 3.0", '"openapi": "3.0.0"'],
])("reads %s, and YAML's other ways to write a number", async (version, expected) => {
  here.write("doc", `${version}\nx-n: [+9007199254740993, 0xFFFFFFFFFFFFFFFF, +1.50]`);
  const { stdout } = await here.run("openapi", "doc");
  for (const part of [expected, "9007199254740993", "18446744073709551615", "1.50"])
    expect(stdout).toContain(part);
});

const YAML = `openapi: 3.1.0
info: { title: t, version: "1" }
x-base: &base { type: integer, description: Größe }
paths:
  /b:
    get:
      responses:
        200:
          description: ok
          content:
            application/json:
              schema: { <<: *base, maximum: 9223372036854775807, multipleOf: 1.50 }
`;
const JSON_TEXT = JSON.stringify(source).replace(
  '"type":',
  '"maximum":9223372036854775807,"multipleOf":1.50,$&',
);
const origin = await listen((request, response) => {
  const latin = { "content-type": "application/json; charset=iso-8859-1" };
  if (request.url === "/moved") answer("", 302, { location: "/docs" })(request, response);
  else answer(Buffer.from(JSON_TEXT, "latin1"), 200, latin)(request, response);
});
afterAll(origin.stop);

it.each([
  ["UTF-16", "doc", utf16(JSON_TEXT)],
  ["UTF-8 with a byte-order mark, on standard input", "-", `\ufeff${JSON_TEXT}`],
  ["YAML", "doc", YAML],
  ["a URL's own charset", `${origin.url}/docs`, ""],
])("reads %s, and keeps each number's digits", async (_, name, input) => {
  here.write("doc", input);
  const { stdout, code } = await here.start(["openapi", name], { input }).done;
  expect(code).toBe(0);
  for (const part of [
    '"maximum": 9223372036854775807',
    '"multipleOf": 1.50',
    '"description": "Größe"',
  ])
    expect(stdout).toContain(part);
  expect(stdout).not.toContain("<<");
});

it.each([
  ["doc", '{"openapi":', 1, /^doc: not valid JSON: /],
  ["doc", "a: [1", 1, /^doc: not valid YAML: .*line 1/],
  ["doc", "<html>", 1, /^doc: it has neither "openapi"/],
  ["absent.json", "", 2, /^absent.json: no such file/],
  [`${origin.url}/moved`, "", 2, /answers 302, and points to \/docs/],
])("says what is wrong with a source (%#)", async (name, content, code, message) => {
  here.write("doc", content);
  expect(await here.run("openapi", name)).toMatchObject({
    code,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});

it.each(["hunter2", "hunter2#"])(
  "refuses a URL with the password %s, unshown",
  async (password) => {
    const { code, stderr } = await here.run(
      "openapi",
      origin.url.replace("//", `//me:${password}@`),
    );
    expect([code, stderr]).toEqual([2, expect.stringContaining("user name or password")]);
    expect(stderr).not.toContain("hunter2");
  },
);
