// The form and xml steps, through the Worker and the client library.
import { createHmac } from "node:crypto";
import { describe, expect, it } from "vitest";
import { open, seal } from "../../src/client/index.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { logOf } from "../interop/tools.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";

const secret = "a shared secret";
const edge = useEdge(null, { bindings: { SECRET: secret } });
const keys = { sign: "SECRET", verify: "SECRET", originSign: "SECRET", origin: "SECRET" };
const hmac = (text) => createHmac("sha256", secret).update(text).digest("hex");
const signing = (options) => ({ sign: { algorithm: "HS256", encoding: ["hex"], ...options } });
const inMember = signing({ over: "${sorted}", members: { sign: "${signature}" } });
const inHeader = (over, more?) => signing({ over, headers: { "X-Sig": "${signature}" }, ...more });
const [FORM, JSON_TYPE] = ["application/x-www-form-urlencoded", "application/json"];

async function get(settings, path = "/x", request = {}) {
  await edge.store({ version: 1, defaults: { keys, trustCallers: true, ...settings } });
  return edge.ask(path, request);
}
const post = (settings, body, type = FORM, path = "/x", headers = {}) =>
  get(settings, path, { method: "POST", body, headers: { "content-type": type, ...headers } });
const refused = (status, cause) => ({ status, cause, seen: undefined });

describe("a request's form", () => {
  const settings = { requestFormat: "form" };

  it("opens alike with a byte-order mark, in UTF-16, and under any label", async () => {
    const form = "a=%E8%8C%B6&b=茶\r\n";
    for (const [body, type] of [
      [`\ufeff${form}`, FORM],
      [Buffer.from(`\ufeff${form}`, "utf16le"), FORM],
      [form, "text/plain; charset=ISO-8859-1"],
    ]) {
      expect((await post(settings, body, type)).seen?.text).toBe('{"a":"茶","b":"茶"}');
    }
  });

  it.each([
    ['{"a":"1=2"}', FORM],
    ['<a b="1"/>', FORM],
    ["word", "text/plain"],
    ['--x\r\nContent-Disposition: form-data; name="a"', "multipart/form-data; boundary=x"],
  ])("refuses %j, and logs the step", async (body, type) => {
    const got = await post(settings, body, type);
    expect(got).toMatchObject(refused(400, "bad_request"));
    expect((await logOf(edge, got)).detail).toMatch(/step 1 \(form\) of form: not a form/);
  });

  it("refuses too many fields with 413", async () => {
    const many = Array.from({ length: 100_001 }, (_, index) => `${index}=`).join("&");
    expect(await post(settings, many)).toMatchObject(refused(413, "too_large"));
  });

  it("reads a + that the sender did not escape in a Base64 signature as a plus", async () => {
    const signatureOf = (a) => createHmac("sha256", secret).update(`a=${a}`).digest("base64");
    const a = Array.from({ length: 99 }, (_, n) => n).find((n) => signatureOf(n).includes("+"));
    const requestFormat = [{ sign: { ...inMember.sign, encoding: ["base64"] } }, "form"];
    const send = (value) => post({ requestFormat }, `a=${value}&sign=${signatureOf(a)}`);
    expect((await send(a)).seen?.text).toBe(`{"a":"${a}"}`);
    expect(await send(a + 1)).toMatchObject(refused(401, "bad_signature"));
  });

  it("travels inside an envelope", async () => {
    const nested = ["form", { wrap: { success: { params: "${body}" } } }, { form: { query: "*" } }];
    const { url } = (await get({ originRequestFormat: nested }, "/x?a=1&b=2")).seen;
    expect(url).toBe("/x?params=a%3D1%26b%3D2");
    expect((await get({ requestFormat: nested }, url)).seen.url).toBe("/x?a=1&b=2");
  });
});

describe("a form's query", () => {
  it("keeps the caller's other parameters as they were spelled", async () => {
    const originRequestFormat = [inMember, { form: { query: ["sign", "absent"] } }];
    const path = "/x?k=%7e+1&%73ign=mine&a=unsigned&absent=1&flag";
    expect((await post({ originRequestFormat }, '{"a":1}', JSON_TYPE, path)).seen).toMatchObject({
      url: `/x?k=%7e+1&flag&sign=${hmac("a=1")}`,
      text: "a=1",
    });
  });

  it.each(["GET", "HEAD"])("is the object of a %s, with or without the option", async (method) => {
    const format = [inMember, "form"];
    const signed = `/x?b=x+y&a=1&sign=${hmac("a=1&b=x y")}`;
    const sent = await get({ originRequestFormat: format }, "/x?b=x%20y&a=1", { method });
    expect(sent.seen).toMatchObject({ method, url: signed, text: "" });
    const { seen } = await get({ requestFormat: format }, `${signed}&unsigned=`, { method });
    expect(seen).toMatchObject({ method, url: "/x?b=x+y&a=1", text: "" });
    expect(seen.headers["content-type"]).toBeUndefined();
  });

  it("does not join a body whose signature leaves it out", async () => {
    const send = (sign, signed, path) =>
      post({ requestFormat: [{ form: { query: "*" } }, sign] }, "a=1", FORM, path, {
        "x-sig": hmac(signed),
      });
    const ofBody = inHeader("${body}");
    expect((await send(ofBody, "a=1", "/x")).seen?.text).toBe('{"a":"1"}');
    expect(await send(ofBody, "a=1", "/x?admin=1")).toMatchObject(refused(401, "bad_signature"));
    const whole = await send(inHeader("${target}\n${body}"), "/x?b=2\na=1", "/x?b=2");
    expect(whole.seen).toMatchObject({ url: "/x", text: '{"b":"2","a":"1"}' });
  });

  it("is signed as it is sent by a later step", async () => {
    const originRequestFormat = [{ form: { query: ["b"] } }, inHeader("${target}\n${body}")];
    const { seen } = await post({ originRequestFormat }, '{"a":1,"b":2}', JSON_TYPE);
    expect(seen.headers["x-sig"]).toBe(hmac("/x?b=2\na=1"));
  });

  it("may be signed with the host that it goes to", async () => {
    const originRequestFormat = ["form", inHeader("${header.Host}${target}")];
    const { headers } = (await get({ originRequestFormat }, "/x?a=1")).seen;
    expect(headers["x-sig"]).toBe(hmac(`${headers.host}/x?a=1`));
  });

  it("is written by the client library", async () => {
    const format = [inMember, "form"];
    const sealed = await seal(new Request("https://api.test/x?a=1"), {
      format,
      keys: { sign: secret },
    });
    expect(sealed.url).toBe(`https://api.test/x?a=1&sign=${hmac("a=1")}`);
  });
});

describe.each([
  ["form", "id=9223372036854775807&sum=1.50", /^type=about%3Ablank&.*status=\d+&detail=/],
  ["xml", "<xml><id>9223372036854775807</id><sum>1.50</sum></xml>", /^<xml><type>.*<detail>/],
])("a reply as %s", (format, sealed, problem) => {
  const reply = (...answered) => get({ format }, "/x", { origin: answer(...answered) });
  const strings = '{"id":"9223372036854775807","sum":"1.50"}';

  it("keeps its numbers' text, and the client library opens it", async () => {
    const { text, headers } = await reply('{"id":9223372036854775807,"sum":1.50}');
    expect(text).toBe(sealed);
    expect((await open(new Response(text, { headers }), { format })).json).toBe(strings);
  });

  it("is refused unless it is an object", async () => {
    expect(await reply("[1]")).toMatchObject({ status: 502, cause: "unsupported_body" });
  });

  it("keeps a failure's status, and hides what a 5xx says", async () => {
    const page = await reply("no such order", 404, { "content-type": "text/plain" });
    expect(page).toMatchObject({ status: 404, text: expect.stringMatching(problem) });
    expect(page.text.replaceAll("+", " ")).toContain("no such order");
    const crash = await reply('{"trace":"db.js:1"}', 500);
    expect(crash).toMatchObject({ status: 500, text: expect.stringMatching(problem) });
    expect(crash.text).not.toContain("db.js");
  });

  it("opens as originFormat, which takes anything else as it is", async () => {
    const from = (text, type) =>
      get({ originFormat: format }, "/x", { origin: answer(text, 200, { "content-type": type }) });
    expect((await from(sealed, "text/html")).text).toBe(strings);
    expect((await from('{"a":1}', JSON_TYPE)).text).toBe('{"a":1}');
  });
});

describe("a request's XML", () => {
  it.each([
    ["a DOCTYPE", "<!DOCTYPE xml><xml/>", 400],
    ["deep nesting", "<a>".repeat(50_000), 400],
    ["too many elements", `<xml>${"<a/>".repeat(100_001)}</xml>`, 413],
  ])("is refused for %s", async (_, body, status) => {
    expect(await post({ requestFormat: "xml" }, body, "text/xml")).toMatchObject({
      status,
      seen: undefined,
    });
  });

  it("cannot carry a second value in beside a signed one", async () => {
    const send = (more) =>
      post(
        { requestFormat: [inMember, "xml"] },
        `<xml><a>1</a>${more}<sign>${hmac("a=1")}</sign></xml>`,
      );
    expect((await send("")).seen?.text).toBe('{"a":"1"}');
    expect(await send("<a>2</a>")).toMatchObject(refused(401, "bad_signature"));
  });

  it("needs a root with a valid name", () => {
    const policy = { version: 1, defaults: { format: { xml: { root: "a b" } } } };
    expect(() => compilePolicy(JSON.stringify(policy))).toThrow("is not an XML element's name");
  });
});
