// JSON inside a string must not carry what drop or mask would hide.
import { describe, expect, it } from "vitest";
import { body, code, expectRefused, message, useSettings } from "../language/rig.ts";
import { answer } from "../support/http.ts";

const { ask, get, post } = useSettings();
const fields = { drop: ["$..pin"] };
const once = '{"pin":"s3cret"}';
const twice = JSON.stringify(once);
const inEscapes = (text) =>
  `"${text.replace(/[^a-z\d]/g, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`;

function expectWithheld(got, status = 502) {
  expect([got.status, got.text]).toEqual([status, expect.not.stringContaining("s3cret")]);
}

describe.each(
  Object.entries({
    twice,
    "four times": JSON.stringify(JSON.stringify(twice)),
    "in \\u escapes, twice over": inEscapes(inEscapes(once)),
    "with padding and a mark": `\ufeff ${JSON.stringify(`\ufeff\n\t ${once}`)}`,
    "after 100 KB of padding": inEscapes(" ".repeat(20_000) + once),
    "as an array": JSON.stringify('["s3cret"]'),
  }),
)("JSON serialized %s", (_, text) => {
  it("does not leave, under either label", async () => {
    expectWithheld(await get({ fields }, text));
    expectWithheld(await get({ fields: { mask: { "$..pin": {} } }, format: "code-data" }, text));
    const origin = answer(text, 200, { "content-type": "text/plain" });
    expectWithheld(await ask({ fields }, "/x", { origin }));
    expectWithheld(await ask({ fields, originType: "text" }, "/x", { origin }));
    expectWithheld(await get({ fields }, text, 404), 404);
  });

  it("does not reach the origin", async () => {
    expectRefused(await post({ requestFields: fields }, text), 400, "bad_request");
  });
});

it("is refused in a line of JSON Lines", async () => {
  const lines = (text) =>
    ask({ fields }, "/x", { origin: answer(text, 200, { "content-type": "application/jsonl" }) });
  expectWithheld(await lines(`{}\n${twice}\n`));
  expect((await lines(`"a"\n${once}\n"b"`)).text).toBe('"a"\n{}\n"b"');
});

it("is refused as an opened envelope's body, and left out as its message", async () => {
  const wrap = { success: { code: 0, data: body }, failure: { code, msg: message } };
  const settings = { fields, originFormat: { wrap }, format: "code-data" };
  expectWithheld(await get(settings, `{"code":0,"data":${twice}}`));
  const failure = JSON.stringify({ code: 7, msg: inEscapes(once) });
  expectWithheld(await get(settings, failure, 400), 400);
});

it.each([
  "pong",
  "[404] Not found",
  "{name} is required",
  "{}",
  "{",
  "[",
  'a "b": c',
  "C:\\\\new",
  "",
])("the string %j passes", async (words) => {
  const text = JSON.stringify(words);
  expect((await get({ fields }, text)).text).toBe(text);
  expect((await post({ requestFields: fields }, text)).seen.text).toBe(text);
});

it("a long string of words streams", async () => {
  const text = JSON.stringify("word ".repeat(400_000));
  expect((await get({ fields }, text)).text === text).toBe(true);
});

it("passes where nothing is to be hidden, or where a rule hides all of it", async () => {
  expect((await get({ fields: { case: "camel" } }, twice)).text).toBe(twice);
  expect((await get({ fields: { ...fields, on: "success" } }, twice, 400)).text).toBe(twice);
  expect((await get({ fields: { mask: { $: { length: 3 } } } }, twice)).text).toBe('"***"');
});

it("is a value like any other inside a member", async () => {
  const text = `{"d":${twice}}`;
  expect((await get({ fields }, text)).text).toBe(text);
});
