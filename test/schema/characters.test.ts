import { describe, expect, it } from "vitest";
import { compilePolicy } from "../../src/policy/compile.ts";
import { findOddCharacter } from "../../src/schema/characters.ts";
import { parseCases } from "../../src/workbench/cases/file.ts";
import { parseConfig } from "../../src/workbench/project/config.ts";

describe("a character that passes for ASCII", () => {
  it.each([
    ['{\n\u00a0 "version": 1}', "2:1", "a no-break space (U+00A0). Type a plain space instead."],
    ['{"version":\u30001}', "1:12", "a full-width space (U+3000). Type a plain space instead."],
    ['{"version":\u20091}', "1:12", "a typographic space (U+2009). Type a plain space instead."],
    ['{"version": 1\u200b}', "1:14", "an invisible character (U+200B). Delete it."],
    ['{"version": 1}\n\ufeff', "2:1", "an invisible character (U+FEFF). Delete it."],
    ['{"version": 1}\u{e0001}', "1:15", "an invisible character (U+E0001). Delete it."],
    ["{“version”: 1}", "1:2", 'a curly quote (U+201C). Type " instead.'],
    ["{‘version’: 1}", "1:2", 'a curly quote (U+2018). Type " instead.'],
    ['{"version”: 1}', "1:10", 'a curly quote (U+201D). Type " instead.'],
    ['{"match”: "/a"}', "1:8", 'a curly quote (U+201D). Type " instead.'],
    ['{\r\n"a": "b”\r\n}', "2:8", 'a curly quote (U+201D). Type " instead.'],
    ['{"a": "你，好”, "b": 1}', "1:11", 'a curly quote (U+201D). Type " instead.'],
    ['{"version"：1}', "1:11", "full-width punctuation (U+FF1A). Type : instead."],
    ['{"a": true，"b": 1}', "1:11", "full-width punctuation (U+FF0C). Type , instead."],
    ['{"routes": 【】}', "1:12", "full-width punctuation (U+3010). Type [ instead."],
    ['{"version": １}', "1:13", "a full-width character (U+FF11). Type 1 instead."],
    ['{"code": –1}', "1:10", "a typographic dash (U+2013). Type - instead."],
  ])("is named in %j", (text, place, words) => {
    const told = `${place} not valid JSON: ${words}`;
    expect(() => compilePolicy(text)).toThrow(`policy:${told}`);
    expect(() => parseCases(text, "cases")).toThrow(`cases:${told}`);
    expect(() => parseConfig(text, "wrangler.jsonc")).toThrow(`wrangler.jsonc:${told}`);
  });

  it.each([
    ['{"a": "say “hi”, then" "你，好": 1}', "1:24 not valid JSON: comma expected."],
    ['// "a”,\n{"a": yes}', "2:7 not valid JSON: invalid symbol."],
  ])("is not blamed for another error in %j", (text, told) => {
    expect(() => compilePolicy(text)).toThrow(told);
  });

  const routed = (settings) =>
    JSON.stringify({ version: 1, routes: [{ match: "/", ...settings }] });

  it.each([
    [{ fields: { drop: ["$[‘password’]"] } }, "value holds a curly quote (U+2018)"],
    [{ fields: { mask: { "\ufeff$.a": {} } } }, "name holds an invisible character (U+FEFF)"],
    [{ format: "raw\u00a0" }, "value holds a no-break space (U+00A0)"],
    [{ format: ["code-data", "raw\u00a0"] }, "value holds a no-break space (U+00A0)"],
    [{ "format\u200b": "raw" }, "name holds an invisible character (U+200B)"],
    [{ match: "GET\u200b /a" }, "value holds an invisible character (U+200B)"],
    [{ headers: { request: { "X–A": null } } }, "name holds a typographic dash (U+2013)"],
    [{ respond: { text: "你好，${path\u200b}" } }, "value holds an invisible character (U+200B)"],
  ])("is named where it makes %j invalid", (settings, words) => {
    expect(() => compilePolicy(routed(settings))).toThrow(` This ${words}.`);
  });

  it("is not blamed for a typo elsewhere in a template", () => {
    expect(() => compilePolicy(routed({ respond: { text: "你好，${pth}" } }))).toThrow(/"path"\?$/);
  });

  it("is not found in ordinary text of any script", () => {
    expect(findOddCharacter("$..密码.prénom['a b']\t\r\n😀 пароль")).toBeUndefined();
  });
});
