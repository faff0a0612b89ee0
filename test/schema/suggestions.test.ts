import { expect, it } from "vitest";
import { lint } from "../../src/workbench/lint/lint.ts";

const errorFor = async (defaults) =>
  (await lint(JSON.stringify({ version: 1, defaults }))).errors[0].message;

it.each([
  ["stripe", "stripe-webhook"],
  ["GitHub", "github-webhook"],
  ["problem", "problem-details"],
  ["strpie-webhok", "stripe-webhook"],
  ["rwa", "raw"],
])("the format %s, a slip or the start of a name, gets %s", async (format, meant) => {
  expect(await errorFor({ format })).toBe(`no format "${format}". Did you mean "${meant}"?`);
});

it.each(["jwt", "aws", "none", "wrap", "yaml", "r", "", "paypal", "raw-but-signed"])(
  "the format %j is close to none, and gets no suggestion",
  async (format) => expect(await errorFor({ format })).toBe(`no format "${format}".`),
);

it.each([
  [{ timeout: 5 }, 'no member "timeout". Did you mean "timeoutMs"?'],
  [{ upstream: "x" }, 'no member "upstream".'],
  [{ rewrite: "/${tenant}" }, 'no variable "tenant".'],
  [{ rewrite: "/${path|reverse}" }, 'no filter "reverse".'],
  [{ charset: "klingon" }, 'no charset "klingon".'],
  [{ originType: "binary" }, 'cannot be "binary". The choices are json, text, file.'],
])("other names follow the same rule: %j", async (defaults, message) => {
  expect(await errorFor(defaults)).toBe(message);
});
