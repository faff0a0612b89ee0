import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { textOf, utf8 } from "../../src/bytes/bytes.ts";
import { isFault } from "../../src/fault.ts";
import { fieldsOf, readForm, writeForm } from "../../src/format/steps/form/syntax.ts";
import { holds } from "../bytes/chunks.ts";
import { damage, faultOf } from "./damage.ts";

const read = (text, options?) => textOf(readForm([utf8(text)], options).json);
const write = (json) => writeForm(fieldsOf(utf8(json)));

const text = fc.oneof(
  fc.string({ unit: "binary", maxLength: 6 }),
  fc.constantFrom(
    "__proto__",
    "constructor",
    "a+b c",
    "%41",
    "&=",
    "\ufeff",
    "\r\n",
    "",
    "1",
    "值",
  ),
);
const fields = fc.uniqueArray(fc.tuple(text, text), { selector: ([name]) => name, maxLength: 6 });
const jsonOf = (pairs) =>
  `{${pairs.map((pair) => pair.map((each) => JSON.stringify(each)).join(":")).join(",")}}`;

describe("writing a form", () => {
  it("unquotes strings, leaves out null, and keeps the text of everything else", () => {
    expect(write('{"a":1.50,"b":"x y+\\u503c","c":null,"d":{ "k":[1E3] },"e":true,"f":""}')).toBe(
      "a=1.50&b=x+y%2B%E5%80%BC&d=%7B+%22k%22%3A%5B1E3%5D+%7D&e=true&f=",
    );
  });

  it.each(['{"a":1,"\\u0061":2}', '{"a":"\\ud800"}', '{"\\udc00":1}'])("refuses %s", (json) => {
    expect(faultOf(() => write(json))).toBe("unsupported_body");
  });
});

describe("reading a form", () => {
  it("gives back any object of strings, in order", () => {
    holds(
      fc.property(fields, (pairs) => void expect(read(write(jsonOf(pairs)))).toBe(jsonOf(pairs))),
    );
  });

  it.each([
    ["", "{}"],
    ["&&a=1&&", '{"a":"1"}'],
    ["a&b=&=c", '{"a":"","b":"","":"c"}'],
    ["a=b=c%3d%3D", '{"a":"b=c=="}'],
    ["a=值", '{"a":"值"}'],
    ["a=1\r\n", '{"a":"1"}'],
    ["a=1%0D%0A", '{"a":"1\\r\\n"}'],
    ["2=b&1=a&__proto__=x", '{"2":"b","1":"a","__proto__":"x"}'],
  ])("reads %j", (form, json) => expect(read(form)).toBe(json));

  it.each([
    ["a=1&%61=2", "bad_request"],
    ["a=100%", "bad_request"],
    ["a=%4&b=1", "bad_request"],
    ["a=\0", "bad_request"],
    ["a=%E5%80&%BC=1", "invalid_text"],
    ["a=%FF", "invalid_text"],
  ])("refuses %j", (form, cause) => expect(faultOf(() => read(form))).toBe(cause));

  it("joins parts, and refuses a name that is in two", () => {
    expect(textOf(readForm([utf8("a=1"), utf8("b=2")]).json)).toBe('{"a":"1","b":"2"}');
    expect(faultOf(() => readForm([utf8("a=1"), utf8("a=1")]))).toBe("bad_request");
  });

  it("takes 100,000 fields and no more", () => {
    const many = (length) => Array.from({ length }, (_, index) => `${index}=`).join("&");
    expect(readForm([utf8(many(100_000))]).names).toHaveLength(100_000);
    expect(faultOf(() => read(many(100_001)))).toBe("too_large");
  });

  it("agrees with URLSearchParams on a damaged form, or refuses it", () => {
    const forms = damage(
      fields.map((pairs) => write(jsonOf(pairs))),
      [..."%&=+4f\n"],
    );
    let opened = 0;
    holds(
      fc.property(forms, (bytes) => {
        let json;
        try {
          json = textOf(readForm([bytes]).json);
        } catch (error) {
          return void expect(isFault(error, "bad_request", "invalid_text")).toBe(true);
        }
        const ascii = Array.from(bytes, (byte) =>
          byte < 0x80 ? String.fromCharCode(byte) : `%${byte.toString(16)}`,
        );
        const query = `&${ascii.join("").replace(/[\r\n]+$/, "")}`;
        expect(json).toBe(jsonOf([...new URLSearchParams(query)]));
        opened++;
      }),
    );
    expect(opened).toBeGreaterThan(20);
  });
});

describe("a form's charset", () => {
  it.each([
    ["a=%E5%80%BC%C3%A9", "GBK", "值é"],
    ["a=%C3%A9", "ISO-8859-1", "é"],
    ["a=e%CC%81", "ISO-8859-1", "e\u0301"],
    ["a=%D0%B4%D0%B0", "GBK", "да"],
    ["a=%C3%A9", "no-such-charset", "é"],
    ["a=%D6%B5", undefined, "\u05b5"],
    ["a=%E9", "ISO-8859-1", "é"],
    ["a=%B2%E8", "GBK", "茶"],
    ["a=%D6%B5", "GBK", "值"],
    ["a=%95%5C", "Shift_JIS", "表"],
  ])("%s labelled %s", (form, charset, a) => {
    expect(JSON.parse(read(form, { charset }))).toEqual({ a });
  });

  it("is one for the whole form, though a field alone would pass for UTF-8", () => {
    expect(read("a=%D1%A7%D0%A3&b=%B2%E8", { charset: "gbk" })).toBe('{"a":"学校","b":"茶"}');
  });

  it("comes from the form's own field, else from the route, where no label names it", () => {
    const trusts = () => true;
    expect(JSON.parse(read("a=%B2%E8&charset=GBK", { fallback: "latin1", trusts })).a).toBe("茶");
    expect(JSON.parse(read("_charset_=GBK&a=%B2%E8", { charset: "UTF-8" })).a).toBe("茶");
    expect(JSON.parse(read("a=%B2%E8", { fallback: "latin1" })).a).toBe("²è");
  });

  it("refuses bytes that are valid in neither", () => {
    for (const charset of ["GBK", "no-such-charset", "utf-16le"]) {
      expect(faultOf(() => read("ab=%FF%FF", { charset }))).toBe("invalid_text");
    }
  });

  it("keeps the bytes as sent only where it converted them", () => {
    expect(readForm([utf8("%B2%E8=+%B2%E8")], { charset: "GBK" }).sentBytes).toEqual(
      new Map([["茶", { name: Uint8Array.of(0xb2, 0xe8), value: Uint8Array.of(32, 0xb2, 0xe8) }]]),
    );
    expect(readForm([utf8("a=值")], { charset: "GBK" }).sentBytes).toBeUndefined();
  });
});
