import { describe, expect, it } from "vitest";
import { lint } from "../../src/workbench/lint/lint.ts";
import { documentOf, json, object, get as operation, useDocs } from "../openapi/rig.ts";
import { useSettings } from "./rig.ts";

const { get, post } = useSettings();
const hostile = '{"$gt":""}';
const wrapOf = (name) => ({ wrap: { success: { name } } });
const inJson = (name) => JSON.stringify({ name });

describe("opening", () => {
  it.each([
    ["a form", "${body.name@}", ["form"], `name=${encodeURIComponent(hostile)}`],
    ["XML", "${body.name@}", ["xml"], `<xml><name>${hostile}</name></xml>`],
    ["a text in a form", "v1:${body.name@}", ["form"], `name=v1:${encodeURIComponent(hostile)}`],
    ["Base64", "${body.name@|base64}", [], inJson(btoa(hostile))],
    ["Base64, with the filter last", "${body.name|base64@}", [], inJson(btoa(hostile))],
    ["JSON that has an object there", "${body.name@}", [], `{"name":${hostile}}`],
  ])("%s gives a string with text, and JSON without", async (_, template, outer, sent) => {
    const opened = async (filter) => {
      const requestFormat = [wrapOf(template.replace("@", filter)), ...outer];
      return (await post({ requestFormat }, sent)).seen.text;
    };
    expect(await opened("|text")).toBe(inJson(hostile));
    expect(await opened("")).toBe(`{"name":${hostile}}`);
  });

  it.each([
    [[], '{"name":1.50}', "1.50"],
    [["xml"], "<xml><name><a>1</a></name></xml>", '{"a":"1"}'],
    [["xml"], "<xml><name>a</name><name>b</name></xml>", '["a","b"]'],
  ])("under %j, %s gives its JSON text", async (outer, sent, text) => {
    const requestFormat = [wrapOf("${body.name|text}"), ...outer];
    expect((await post({ requestFormat }, sent)).seen.text).toBe(inJson(text));
  });

  it("the whole body may be a string too", async () => {
    const { seen } = await post({ requestFormat: wrapOf("${body|text}") }, inJson(hostile));
    expect(seen.text).toBe(JSON.stringify(hostile));
  });
});

it.each([
  ['{"name":9007199254740993}', "9007199254740993"],
  ['{"name":{"a": 1}}', '{"a": 1}'],
  ['{"name":"Ada"}', "Ada"],
  ["{}", null],
])("sealing %s writes %j", async (text, name) => {
  expect((await get({ format: wrapOf("${body.name|text}") }, text)).text).toBe(inJson(name));
});

describe("text-as-json", () => {
  async function warningsFor(defaults) {
    const { valid, warnings } = await lint(JSON.stringify({ version: 1, defaults }));
    expect(valid).toBe(true);
    return warnings.filter(({ rule }) => rule === "text-as-json").map(({ message }) => message);
  }

  it.each([
    ["${body.name}", ["form"], "${body.name|text}"],
    ["${body.name}", ["xml"], "${body.name|text}"],
    ["${body.name|string}", [], "${body.name|text}"],
    ["${body.name|base64}", [], "${body.name|text|base64}"],
  ])("is raised for %s under %j, until it is %s", async (written, outer, mended) => {
    const [warning, ...more] = await warningsFor({ requestFormat: [wrapOf(written), ...outer] });
    expect([warning.includes(`"${mended}"`), more]).toEqual([true, []]);
    expect(await warningsFor({ requestFormat: [wrapOf(mended), ...outer] })).toEqual([]);
  });

  it.each([
    { requestFormat: wrapOf("${body.name}") },
    { requestFormat: [wrapOf("${body.name|number}"), "form"] },
    { requestFormat: [wrapOf("${body.name|sha256|hex}"), "form"] },
    { requestFormat: [wrapOf("${body|string}"), "form"] },
    { requestFormat: [wrapOf("${body.name}"), "form"], acceptWarnings: ["text-as-json"] },
    { format: [wrapOf("${body.name}"), "form"] },
  ])("is not raised for %j", async (defaults) => expect(await warningsFor(defaults)).toEqual([]));
});

describe("OpenAPI", () => {
  const docs = useDocs();

  it.each(["format", "originFormat"])("has a string under %s", async (setting) => {
    const api = await docs.rewrite(
      { routes: [{ match: "/u", [setting]: wrapOf("${body.name|text}") }] },
      documentOf({ "/u": operation({ 200: json(object({ name: { type: "integer" } })) }) }),
    );
    const live = await docs.live("/u", { name: 7 });
    expect([live.text, api.allows("GET /u", live)]).toEqual([inJson("7"), true]);
    expect(api.allows("GET /u", { ...live, text: inJson(7) })).toBe(false);
  });
});
