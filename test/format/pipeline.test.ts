import { Buffer } from "node:buffer";
import { verify } from "node:crypto";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { cutAt, jsonResponse, through, withFormat } from "../support/in-process.ts";
import { decoded, keyPair, verified } from "../support/keys.ts";

const { privateKey, publicKey } = keyPair();
const env = { SIGNING_KEY: privateKey };
const sealed = (format, response, settings) =>
  through(withFormat(format, settings), response, "/", { env });
const cuts = fc.array(fc.nat(), { maxLength: 12 });
const HOLD = 1024 * 1024;

describe("wherever the chunks are cut", () => {
  it("JSON keeps its bytes inside a signed, encoded envelope", () =>
    fc.assert(
      fc.asyncProperty(
        fc.jsonValue({ stringUnit: "binary" }),
        fc.constantFrom(0, 2),
        cuts,
        async (value, indent, offsets) => {
          const json = JSON.stringify(value, null, indent);
          const { text } = await sealed(
            "rsa-base64-url",
            jsonResponse(cutAt(`\ufeff ${json}\r\n`, offsets)),
          );
          expect(verified(decoded(text), publicKey)).toBe(
            `{"code":200,"message":"success","data":${json}}`,
          );
        },
      ),
      { seed: 1, numRuns: 100 },
    ));

  it("text in UTF-16 becomes the same string", () =>
    fc.assert(
      fc.asyncProperty(fc.string({ unit: "binary" }), cuts, async (tail, offsets) => {
        const body = cutAt(new Uint8Array(Buffer.from(`\ufeffa${tail}`, "utf16le")), offsets);
        const { text } = await sealed(
          "code-t-mes",
          jsonResponse(body, 200, { "content-type": "text/plain" }),
        );
        expect(JSON.parse(text).t).toBe(`a${tail}`);
      }),
      { seed: 2, numRuns: 100 },
    ));

  it("a body that ends near the hold's edge is spread and signed whole", () =>
    fc.assert(
      fc.asyncProperty(
        fc.integer({ min: -40, max: 8 }),
        cuts,
        fc.boolean(),
        async (past, offsets, spread) => {
          const members = `"a":"${"x".repeat(HOLD + past)}é","b":{"sign":1},"ok":2`;
          const format = [
            spread ? { wrap: { success: { ok: true, "...": "${body}" } } } : "raw",
            "rsa-sign",
          ];
          const { text } = await sealed(
            format,
            jsonResponse(
              cutAt(
                `{${members}}`,
                offsets.map((offset) => HOLD - 20 + (offset % 60)),
              ),
            ),
          );
          const expected = spread
            ? `{"ok":true,${members.replace(',"ok":2', "")}}`
            : `{${members}}`;
          expect(verified(text, publicKey) === expected).toBe(true);
        },
      ),
      { seed: 3, numRuns: 40 },
    ));
});

describe("a member signature", () => {
  it("goes last, and covers the object as it is sent", async () => {
    const format = {
      sign: { over: "<${body}>", encoding: ["hex"], members: { sign: "${signature}", by: "us" } },
    };
    for (const [body, signed] of [
      ["{ }", '{ "by":"us"}'],
      ['{\n "a": 1\n}', '{\n "a": 1\n,"by":"us"}'],
      [`{"a":"${"x".repeat(HOLD)}"}`, `{"a":"${"x".repeat(HOLD)}","by":"us"}`],
    ]) {
      const { text } = await sealed(format, jsonResponse(body));
      const { sign } = JSON.parse(text);
      expect(text === `${signed.slice(0, -1)},"sign":"${sign}"}`).toBe(true);
      const holds = (message) =>
        verify("sha256", Buffer.from(message), publicKey, Buffer.from(sign, "hex"));
      expect([holds(`<${signed}>`), holds(signed)]).toEqual([true, false]);
    }
  });

  it("signs an answer with no body as an empty object", async () => {
    const { status, text } = await sealed(
      { sign: { members: { sign: "${signature}" } } },
      new Response(null, { status: 204 }),
    );
    const holds = (message) =>
      verify(
        "sha256",
        Buffer.from(message),
        publicKey,
        Buffer.from(JSON.parse(text).sign, "base64"),
      );
    expect([status, holds("{}"), holds("")]).toEqual([200, true, false]);
  });

  it("refuses an object that has one of its members, however that is spelled or came there", async () => {
    const clashing = [{ wrap: { success: { timestamp: 1, data: "${body}" } } }, "rsa-sign"];
    for (const [format, body] of [
      ["rsa-sign", '{"\\u0073ign":1}'],
      [clashing, "1"],
    ]) {
      const got = await sealed(format, jsonResponse(body));
      expect([got.cause, JSON.parse(verified(got.text, publicKey)).status]).toEqual([
        "unsupported_body",
        502,
      ]);
    }
  });

  it("needs the whole body with any algorithm but RSASSA-PKCS1", async () => {
    const format = (algorithm) => ({ sign: { algorithm, members: { sign: "${signature}" } } });
    const body = `{"a":"${"x".repeat(2000)}"}`;
    expect(
      (await sealed(format("RS512"), jsonResponse(body), { maxBufferBytes: 1000 })).status,
    ).toBe(200);
    expect(
      (await sealed(format("PS256"), jsonResponse(body), { maxBufferBytes: 1000 })).cause,
    ).toBe("too_large");
  });
});

describe("an encoding", () => {
  it("takes the bytes and the status as they are", async () => {
    expect((await sealed("hex", jsonResponse(" {oops\n", 500))).text).toBe("207b6f6f70730a");
    expect(
      (
        await sealed(
          "hex",
          jsonResponse(Uint8Array.of(0xff, 0xfe, 0), 200, { "content-type": "image/png" }),
        )
      ).text,
    ).toBe("fffe00");
    expect((await sealed("hex", new Response(null, { status: 204 }))).status).toBe(204);
  });

  it("converts declared text to UTF-8 first, since the charset's label is lost", async () => {
    const latin = jsonResponse(Uint8Array.of(0xe9), 200, {
      "content-type": "text/plain; charset=iso-8859-1",
    });
    expect((await sealed("url", latin)).text).toBe("%C3%A9");
  });
});
