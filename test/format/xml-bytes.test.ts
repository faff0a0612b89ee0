import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { concat, textOf, utf8 } from "../../src/bytes/bytes.ts";
import { isFault } from "../../src/fault.ts";
import { readXml } from "../../src/format/steps/xml/read.ts";
import { writeXml } from "../../src/format/steps/xml/write.ts";
import { holds } from "../bytes/chunks.ts";
import { damage, faultOf } from "./damage.ts";

const read = (xml, options?) => textOf(readXml(typeof xml === "string" ? utf8(xml) : xml, options));
const write = (json, maxBytes = 1 << 20) => textOf(concat(writeXml(utf8(json), "xml", maxBytes)));

const piece = fc.constantFrom(..."x <>&\"'\r\n\t值😀", "]]>", "&amp;", "<![CDATA[", "<!DOCTYPE");
const text = fc.array(piece, { maxLength: 5 }).map((pieces) => pieces.join(""));
const name = fc.constantFrom("a", "b-2", "ns:c", "名", "__proto__", "constructor");
/** The objects that XML can tell apart: no empty object, and no array of fewer than two. */
const { object } = fc.letrec((tie) => ({
  item: fc.oneof({ maxDepth: 3 }, text, tie("object")),
  object: fc.dictionary(
    name,
    fc.oneof(tie("item"), fc.array(tie("item"), { minLength: 2, maxLength: 3 })),
    { minKeys: 1, maxKeys: 3 },
  ),
}));

describe("writing XML", () => {
  it.each([
    ["{}", ""],
    [
      '{ "n" : 1.50 , "id":9223372036854775807,"t":true }',
      "<n>1.50</n><id>9223372036854775807</id><t>true</t>",
    ],
    ['{"a":"1<2&\\u503c>\\"\\\\"}', '<a>1&lt;2&amp;值&gt;"\\</a>'],
    ['{"a":null,"no name":null,"b":[],"c":{},"d":"null"}', "<c></c><d>null</d>"],
    ['{"i":[1,null,{"k":["v"]}]}', "<i>1</i><i></i><i><k>v</k></i>"],
    ['{"a":" <b> ","b":"x\\r\\n"}', "<a><![CDATA[ <b> ]]></a><b>x&#13;\n</b>"],
  ])("writes %s", (json, inner) => expect(write(json)).toBe(`<xml>${inner}</xml>`));

  it.each([
    '{"a b":1}',
    '{"1a":1}',
    '{"":1}',
    '{"a><b":1}',
    '{"a\\n":1}',
    '{"a":"\\u0000"}',
    '{"a":"\\ud800"}',
    '{"a":[[1]]}',
  ])("refuses %s", (json) => expect(faultOf(() => write(json))).toBe("unsupported_body"));

  it("stops where an array's repeated name makes it too large", () => {
    const json = `{"${"n".repeat(10_000)}":[${"1,".repeat(100_000)}1]}`;
    expect(faultOf(() => write(json))).toBe("too_large");
  });
});

describe("reading XML", () => {
  it("gives back what was written", () => {
    holds(
      fc.property(object, (value) => {
        const json = JSON.stringify(value);
        expect(read(write(json))).toBe(json);
      }),
    );
  });

  it.each([
    ["<r/>", "{}"],
    ["\r\n<?xml version='1.0'?>\r\n<r>\r\n <a>1\r\n2</a>\r\n</r>\r\n", '{"a":"1\\n2"}'],
    ["<r><a/><b> </b><n>007</n></r>", '{"a":"","b":" ","n":"007"}'],
    ["<r><a>x<![CDATA[<&amp;]]>&lt;&#20540;&#x1F600;</a></r>", '{"a":"x<&amp;<值😀"}'],
    ["<r><i>1</i><j>2</j><i><k>3</k></i></r>", '{"i":["1",{"k":"3"}],"j":"2"}'],
    ['<r xmlns="u"><?pi?><a id="1">x<!-- y -->z<?pi?>!</a></r>', '{"a":"xz!"}'],
    ["<r><a><![CDATA[<!DOCTYPE html>]]></a></r>", '{"a":"<!DOCTYPE html>"}'],
  ])("reads %j", (xml, json) => expect(read(xml)).toBe(json));

  it.each([
    "",
    "{}",
    "<!DOCTYPE r><r/>",
    '<!DOCTYPE r [<!ENTITY e "x">]><r><a>&e;</a></r>',
    '<!-- first --><!DOCTYPE r SYSTEM "r.dtd"><r/>',
    "<r><a>&nbsp;</a></r>",
    "<r><a>&#0;</a></r>",
    "<r><a>1</b></r>",
    "<r><a>1</a>",
    "<r/><r/>",
    "<r>text</r>",
    "<r><a>text<b/></a></r>",
  ])("refuses %j", (xml) => expect(faultOf(() => read(xml))).toBe("bad_request"));

  it("says where the fault is, and quotes nothing", () => {
    expect(() => read("<r>\n<card>4111</cart></r>")).toThrow(
      expect.objectContaining({ detail: "not well-formed XML at line 2, column 11" }),
    );
  });

  it("compares the root's name where one is given", () => {
    expect(read("<r/>", { root: "r" })).toBe("{}");
    expect(faultOf(() => read("<error/>", { root: "r" }))).toBe("bad_request");
  });

  it("has limits on depth, elements and size", () => {
    const nested = (levels) => "<a>".repeat(levels) + "</a>".repeat(levels);
    const flat = (count) => `<r>${"<a/>".repeat(count)}</r>`;
    expect(
      [nested(500), nested(501), nested(90_000)].map((xml) => faultOf(() => read(xml))),
    ).toEqual([undefined, "too_deep", "too_deep"]);
    expect(JSON.parse(read(flat(100_000))).a).toHaveLength(100_000);
    expect(faultOf(() => read(flat(100_001)))).toBe("too_large");
    expect(faultOf(() => read(`<r><a>${"x".repeat(2 << 20)}</a></r>`))).toBe("too_large");
  });

  it("reads the same text in any charset", () => {
    const xml = (declaration, ...bytes) =>
      concat([utf8(`${declaration}<r><a>`), Uint8Array.of(...bytes), utf8("</a></r>")]);
    const declaring = (charset) => `<?xml version="1.0" encoding="${charset}"?>`;
    const utf16 = (text) => new Uint8Array(Buffer.from(text, "utf16le"));
    const [inGbk, inUtf8] = [[0xd1, 0xa7], utf8("学")];
    for (const [bytes, options] of [
      [xml("\ufeff", ...inUtf8)],
      [xml("", ...inUtf8), { charset: "ISO-8859-1" }],
      [xml(declaring("GBK"), ...inUtf8), { charset: "utf-8" }],
      [xml(declaring("UTF-16"), ...inUtf8)],
      [xml(declaring("GBK"), ...inGbk)],
      [utf16(`\ufeff${declaring("UTF-16")}<r><a>学</a></r>`)],
      [utf16("<r><a>学</a></r>").map((_, at, all) => all[at ^ 1])],
    ]) {
      expect(read(bytes, options)).toBe('{"a":"学"}');
    }
    expect(read(xml("", 0xb2, 0xe8), { charset: "GBK" })).toBe('{"a":"茶"}');
    expect(faultOf(() => read(xml("", 0xb2, 0xe8)))).toBe("invalid_text");
  });

  it("refuses a damaged document with a named cause, or reads an object that it can write again", () => {
    const documents = damage(
      object.map((value) => write(JSON.stringify(value))),
      [...'<>/&;!?"= ', "<a>", "</a>", "<!--", "]]>", "&#", "<!DOCTYPE x>"],
    );
    const outcomes = new Set();
    holds(
      fc.property(documents, (bytes) => {
        let json;
        try {
          json = read(bytes);
        } catch (error) {
          expect(isFault(error, "bad_request", "invalid_text")).toBe(true);
          return void outcomes.add(error.code);
        }
        expect(JSON.stringify(JSON.parse(json))).toBe(json);
        expect(read(write(json))).toBe(json);
        outcomes.add("read");
      }),
    );
    expect([...outcomes].sort()).toEqual(["bad_request", "invalid_text", "read"]);
  });
});
