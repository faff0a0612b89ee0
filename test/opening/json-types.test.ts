import { describe, expect, it } from "vitest";
import { hmac, shared, signature, useSettings } from "../language/rig.ts";

const { post } = useSettings();

describe("a request's own JSON type", () => {
  const PATCH = "application/merge-patch+json";
  const typeAfter = async (settings, type, body = '{"a":null}') =>
    (await post(settings, body, { "content-type": type })).seen.headers["content-type"];
  const filtered = { requestFields: { drop: ["$.b"] } };

  it.each([
    [PATCH, PATCH],
    [`${PATCH}; charset=ISO-8859-1`, `${PATCH}; charset=utf-8`],
    ['application/vnd.api+json; ext="https://a.example"', undefined],
    ["application/json; version=2", undefined],
    ["application/json; charset=gbk", "application/json"],
    ["text/plain", "application/json"],
    [`${PATCH}; a=1, text/xml`, "application/json"],
    ["application/x-www-form-urlencoded+json", "application/json"],
  ])("%s is filtered", async (type, expected = type) => {
    expect(await typeAfter(filtered, type)).toBe(expected);
  });

  it("outlasts a member signature, an envelope and an encoding", async () => {
    const sign = { algorithm: "HS256", members: { sign: signature } };
    const signed = `{"a":null,"sign":"${hmac('{"a":null}')}"}`;
    for (const [settings, body] of [
      [{ requestFormat: { sign }, keys: shared }, signed],
      [{ requestFormat: { sign }, keys: shared, ...filtered }, signed],
      [{ requestFormat: { wrap: { success: { data: "${body}" } } } }, '{"data":{}}'],
      [{ requestFormat: { encode: "hex" } }, "7b7d"],
    ]) {
      expect(await typeAfter(settings, PATCH, body)).toBe(PATCH);
    }
  });

  it("goes where it named the envelope, or where no JSON comes out", async () => {
    const contentType = "application/vnd.envelope+json";
    const requestFormat = { wrap: { success: { data: "${body}" }, contentType } };
    expect(await typeAfter({ requestFormat }, contentType, '{"data":{}}')).toMatch(/^app.*n\/json/);
    expect(await typeAfter({ requestFormat: { encode: "hex" } }, PATCH, "61")).toMatch(/^text/);
  });
});
