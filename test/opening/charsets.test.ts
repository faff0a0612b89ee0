// Which charset a text is read in, where its bytes, its label and the route disagree.
import { describe, expect, it } from "vitest";
import { expectRefused, hmac, shared, signature, useSettings } from "../language/rig.ts";
import { answer } from "../support/http.ts";

const { ask, post } = useSettings();
const FORM = "application/x-www-form-urlencoded";
const bytesOf = (text) => Buffer.from(text, "latin1");
/** In GBK. The first is not UTF-8, and the second is also the UTF-8 of é and an accent. */
const [TEA, MAOTAI] = ["\xb2\xe8", "\xc3\xa9\xcc\xa8"];
const keys = { ...shared, origin: "DIGEST_KEY" };
const inHeader = (over = "${body}") => ({
  sign: { algorithm: "HS256", over, headers: { "X-Sig": signature } },
});
const labelled = (type, charset) => ({ "content-type": `${type}; charset=${charset}` });

describe("a signed form", () => {
  const sign = { algorithm: "HS256", over: "${sorted}", members: { sign: signature } };
  function send(sent, label, { signed = sent, skip = [], ...settings } = {}) {
    const requestFormat = [{ sign: { ...sign, sorted: { skip } } }, "form"];
    const form = `${sent}&sign=${encodeURIComponent(hmac(bytesOf(signed)))}`;
    return post({ keys, requestFormat, ...settings }, bytesOf(form), labelled(FORM, label));
  }
  const read = async (...given) => JSON.parse((await send(...given)).seen.text).a;

  it.each(["GBK", "big5", "utf-8"])("is in its own charset under the label %s", async (label) => {
    expect(await read(`a=${TEA}&charset=GBK`, label, { charset: "latin1" })).toBe("茶");
    expect(await read(`a=${MAOTAI}&charset=GBK`, label)).toBe("茅台");
    expectRefused(await send(`a=${TEA}&charset=big5`, label, { signed: `a=${TEA}&charset=GBK` }));
  });

  it("is so however the field is spelled, and wherever it stands", async () => {
    const signed = `a=${MAOTAI}&charset=GBK`;
    expect(await read(`%63harset=G%42K&a=${MAOTAI}`, "utf-8", { signed })).toBe("茅台");
    const both = `_charset_=big5&a=${TEA}&charset=GBK`;
    expect(await read(both, "big5")).toBe("茶");
  });

  it("is UTF-8 where it is not valid in its own charset", async () => {
    expect(await read("a=\xe8\x8c\xb6&charset=GBK", "big5")).toBe("茶");
  });

  it("is not changed by a charset field that the signature leaves out", async () => {
    const unsigned = (a) => ({ signed: `a=${a}`, skip: ["charset"] });
    expect(await read("a=\xc3\xa9&charset=GBK", "GBK", unsigned("\xc3\xa9"))).toBe("é");
    expect(await read(`a=${TEA}&charset=big5`, "GBK", unsigned(TEA))).toBe("茶");
  });

  it("is in the route's charset before its label's, but not before UTF-8", async () => {
    expect(await read(`a=${TEA}`, "big5", { charset: "gbk" })).toBe("茶");
    expect(await read("a=\xc3\xa9", "big5", { charset: "gbk" })).toBe("é");
    expect(await read(`a=${TEA}`, "GBK")).toBe("茶");
  });

  it("does not take its charset from an envelope around the signature", async () => {
    const wrap = { success: { charset: "GBK", data: "${body|string}" } };
    const data = encodeURIComponent(JSON.stringify({ a: "é", sign: hmac("a=é") }));
    const settings = { keys, requestFormat: [{ sign }, { wrap }, "form"] };
    const { seen } = await post(settings, `charset=GBK&data=${data}`, { "content-type": FORM });
    expect(seen.text).toBe('{"a":"é"}');
  });
});

describe("a request whose bytes are signed", () => {
  const send = (body, headers, settings = {}, signed = body) =>
    post({ keys, requestFormat: inHeader(), ...settings }, body, {
      "x-sig": hmac(signed),
      ...headers,
    });
  const inEnvelope = { originRequestFormat: { wrap: { success: { data: "${body}" } } } };

  it.each(["gbk", "utf-16le", "ibm037"])("is UTF-8 JSON under the label %s", async (label) => {
    const [json, headers] = ['{"a":"茅台"}', labelled("application/json", label)];
    const { seen } = await send(json, headers);
    expect([seen.text, seen.headers["content-type"]]).toEqual([
      json,
      "application/json; charset=utf-8",
    ]);
    expectRefused(await send(json, headers, {}, `${json} `));
  });

  it("is the same text under any label", async () => {
    const text = await send("茅台", labelled("text/plain", "gbk"), inEnvelope);
    expect(text.seen.text).toBe('{"data":"茅台"}');
    const settings = { ...inEnvelope, charset: "gbk" };
    const tea = await send(bytesOf(TEA), labelled("text/plain", "big5"), settings);
    expect(tea.seen.text).toBe('{"data":"茶"}');
  });

  it("keeps a label that is signed, that speaks of escapes, or that alone tells", async () => {
    const typeOf = async (...given) => (await send(...given)).seen.headers["content-type"];
    const text = labelled("text/plain", "gbk");
    const requestFormat = inHeader("${header.content-type}${body}");
    const signed = bytesOf(text["content-type"] + MAOTAI);
    expect(await typeOf(bytesOf(MAOTAI), text, { requestFormat }, signed)).toMatch(/gbk$/);
    expect(await typeOf("a=%B2%E8", labelled(FORM, "gbk"))).toMatch(/gbk$/);
    expect(await typeOf(bytesOf(TEA), text)).toMatch(/gbk$/);
  });

  it.each(["utf-8", "big5"])("is XML in its declared charset under the label %s", async (label) => {
    const xml = bytesOf(`<?xml version="1.0" encoding="GBK"?><r><a>${MAOTAI}</a></r>`);
    const requestFormat = ["xml", inHeader()];
    const { seen } = await send(xml, labelled("application/xml", label), { requestFormat });
    expect(seen.text).toBe('{"a":"茅台"}');
  });
});

describe("a plain request's JSON", () => {
  const headers = { request: { "X-A": "${request.a}" } };

  it.each([
    ["requestFields", { requestFields: { drop: ["$.b"] } }],
    ["a member signature", { originRequestFormat: "rsa-json", trustCallers: true }],
  ])("is UTF-8 for %s if it is valid in that, else as labelled", async (_, settings) => {
    for (const [body, a] of [
      ['{"a":"茅台"}', "茅台"],
      [bytesOf(`{"a":"${TEA}"}`), "茶"],
    ]) {
      const { seen } = await post({ ...settings, headers }, body, labelled("text/plain", "gbk"));
      expect([seen.text, decodeURIComponent(seen.headers["x-a"])]).toEqual([
        expect.stringContaining(`{"a":"${a}"`),
        a,
      ]);
    }
  });

  it("is not read in the route's charset", async () => {
    const settings = { charset: "gbk", requestFields: { drop: ["$.b"] } };
    expectRefused(await post(settings, bytesOf(`{"a":"${TEA}"}`)), 400, "bad_request");
  });
});

describe("an origin's answer", () => {
  const format = { wrap: { success: { data: "${body}" } } };
  const get = (body, headers, settings = { format }) =>
    ask(settings, "/x", { origin: answer(body, 200, headers) });
  const latin = labelled("application/json", "ISO-8859-1");

  it.each([
    ["application/json", "ISO-8859-1"],
    ["application/hal+json", "us-ascii"],
    ["text/plain", "latin1"],
  ])("is UTF-8 JSON as %s in %s, unless it is Latin-1", async (type, label) => {
    const json = '["Zoë"]';
    for (const body of [json, bytesOf(json)]) {
      expect((await get(body, labelled(type, label))).text).toBe(`{"data":${json}}`);
    }
  });

  it("is so for field rules, JSON Lines and an encoding", async () => {
    const settings = { fields: { drop: ["$.b"] } };
    for (const type of ["application/json", "application/x-ndjson"]) {
      const got = await get('{"a":"ë","b":1}', labelled(type, "ISO-8859-1"), settings);
      expect([got.text.trim(), got.headers["content-type"]]).toEqual([
        '{"a":"ë"}',
        `${type}; charset=utf-8`,
      ]);
    }
    expect((await get('"ë"', latin, { format: { encode: "hex" } })).text).toBe("22c3ab22");
  });

  it("is Latin-1 where only its start could be UTF-8", async () => {
    const json = `["Ã«","${"x".repeat(300_000)}","ë"]`;
    expect((await get(bytesOf(json), latin)).text === `{"data":${json}}`).toBe(true);
  });

  it("is told apart after the first MiB too", async () => {
    const json = `["${"x".repeat(1_500_000)}","${"Zoë ".repeat(50_000)}"]`;
    for (const body of [json, bytesOf(json)]) {
      expect((await get(body, latin)).text === `{"data":${json}}`).toBe(true);
    }
  });

  it("follows its label where that was chosen, or where it is no JSON", async () => {
    const chosen = labelled("application/json", "windows-1252");
    expect((await get('["ë"]', chosen)).text).toBe('{"data":["Ã«"]}');
    expect((await get("ë", labelled("text/plain", "ISO-8859-1"))).text).toBe('{"data":"Ã«"}');
  });

  it("is not changed by its label once its bytes have verified", async () => {
    const json = '["茅台"]';
    const settings = { keys, format, originFormat: inHeader() };
    const headers = { ...labelled("application/json", "gbk"), "x-sig": hmac(json) };
    expect((await get(json, headers, settings)).text).toBe(`{"data":${json}}`);
    expect((await get('["茅"]', headers, settings)).cause).toBe("bad_signature");
  });
});

describe("a signed body that goes on as it came", () => {
  async function typeAtOrigin(sent, type, settings) {
    const headers = { "content-type": type, "x-sig": hmac(sent) };
    const route = { keys, requestFormat: inHeader(), ...settings };
    expectRefused(await post(route, `${sent}1`, headers));
    const { seen } = await post(route, sent, headers);
    expect(seen.text).toBe(sent);
    return seen.headers["content-type"];
  }

  it.each([
    ["a=%E8%8C%B6", "gbk", "utf-8"],
    ["a=%B2%E8&charset=GBK", "big5", "gbk"],
    ["a=%B2%E8", "big5", "gbk", { charset: "gbk" }],
    ["a=%B2%E8", "GBK", "GBK"],
    ["a=1", "ISO-8859-1", "ISO-8859-1"],
  ])(
    "as the form %s under the label %s is labelled %s",
    async (sent, label, expected, settings = {}) => {
      expect(await typeAtOrigin(sent, `${FORM}; charset=${label}`, settings)).toBe(
        `${FORM}; charset=${expected}`,
      );
    },
  );

  it.each([
    'x="; charset=utf-8"; charset=gbk',
    "charset=utf-8; charset=gbk",
    "charset=gbk; charset=big5",
  ])("has one charset, after %s", async (parameters) => {
    expect(await typeAtOrigin('"茶"', `application/json; ${parameters}`)).toBe(
      "application/json; charset=utf-8",
    );
  });
});
