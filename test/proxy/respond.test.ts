import { createHmac } from "node:crypto";
import { describe, expect, it } from "vitest";
import { waxseal } from "../../src/index.ts";
import { compilePolicy } from "../../src/policy/compile.ts";
import { effectsOf } from "../../src/workbench/diff/effects.ts";
import { preview } from "../../src/workbench/preview.ts";
import { failuresOf } from "../docs/cases.ts";
import { signing, useEdge } from "../support/edge.ts";
import { call } from "../support/in-process.ts";
import { verified } from "../support/keys.ts";

const HOOK = crypto.randomUUID();
const CORS = { "Access-Control-Allow-Origin": "*" };
const policy = `{
  "version": 1,
  "defaults": { "format": "code-data", "respond": { "status": 404 } },
  "routes": [
    { "match": "/open", "respond": false },
    { "match": "/echo/:id", "format": "rsa-json", "fields": { "drop": ["$..pin"] }, "respond": {
      "status": 201,
      "body": { "id": "\${params.id}", "big": 9007199254740993, "sent": "\${request.user}", "pin": 1 } } },
    { "match": "/hook", "format": "raw", "requestFormat": "github-webhook", "keys": { "verify": "HOOK" },
      "headers": { "response": ${JSON.stringify(CORS)} }, "respond": { "text": "got \${request.challenge}" } },
    { "match": "/null", "format": "raw", "respond": { "body": null } },
    { "match": "/nothing", "respond": {} },
    { "match": "/down", "respond": { "status": 503, "body": { "message": "Back at noon" } } },
    { "match": "/plain", "format": "raw", "respond": { "status": 410 } },
    { "match": "/moved", "headers": { "response": { "Location": "/new" } }, "respond": { "status": 308 } },
    { "match": "/bank", "originRequestFormat": "http-signature", "originFormat": "rsa-json", "respond": { "body": 1 } }
  ]
}`;
const edge = useEdge(policy, { bindings: { HOOK } });
const success = (data) => `{"code":200,"message":"success","data":${data}}`;
const posting = (body, headers) => ({
  method: "POST",
  body,
  headers: { "content-type": "application/json", ...headers },
});

describe("respond", () => {
  it.each([
    ["/anything", 404, '{"code":404,"message":"Not Found","data":null}'],
    ["/null", 200, "null"],
    ["/nothing", 200, success("null")],
    ["/down", 503, '{"code":503,"message":"Back at noon","data":{"message":"Back at noon"}}'],
    ["/plain", 410, '{"type":"about:blank","title":"Gone","status":410,"detail":"Gone"}'],
    ["/moved", 308, ""],
    ["/bank", 200, success("1")],
  ])("answers %s without the origin", async (path, status, text) => {
    expect(await edge.ask(path)).toMatchObject({ status, text, seen: undefined });
  });

  it("is undone by false", async () => {
    expect(await edge.ask("/open")).toMatchObject({ text: success("{}"), seen: { url: "/open" } });
  });

  it("passes its body through fields and format, with exact numbers", async () => {
    const got = await edge.ask("/echo/a%22b", posting('{"user":{"n":1.50,"pin":2}}'));
    expect([got.status, verified(got.text, signing.publicKey)]).toEqual([
      201,
      success('{"id":"a\\"b","big":9007199254740993,"sent":{"n":1.50}}'),
    ]);
  });

  it("gives its text only to a request that verifies", async () => {
    const body = '{"challenge":"c1"}';
    const mac = createHmac("sha256", HOOK).update(body).digest("hex");
    const headers = { "x-hub-signature-256": `sha256=${mac}` };
    expect(await edge.ask("/hook", posting(body, headers))).toMatchObject({
      text: "got c1",
      headers: { "content-type": "text/plain; charset=utf-8" },
    });
    expect((await edge.ask("/hook", posting(body.replace("1", "2"), headers))).status).toBe(401);
    const preflight = { origin: "https://a.test", "access-control-request-method": "POST" };
    expect(await edge.ask("/hook", { method: "OPTIONS", headers: preflight })).toMatchObject({
      status: 200,
      text: "",
      headers: { "access-control-allow-origin": "*" },
      seen: undefined,
    });
  });

  it("calls no handler", async () => {
    const app = waxseal({ policy, before: [() => "middleware"] }).get("/null", () => "handler");
    expect((await call(app, "/null")).text).toBe("null");
  });

  it.each([
    [{ body: 1, text: "a" }, 'takes "body" or "text", not both'],
    [{ status: 204, body: 1 }, "a 204 cannot have a body"],
    [{ status: 101 }, "respond.status"],
    [{ body: { a: "${body}" } }, "respond.body.a: ${body} has no value here"],
    [{ text: "${vars.shop}" }, "${vars.shop} is not set"],
  ])("refuses %j", (respond, problem) => {
    const text = JSON.stringify({ version: 1, defaults: { respond } });
    expect(() => compilePolicy(text)).toThrow(problem);
  });
});

describe("the tools", () => {
  it("preview and test show that the origin is not called", async () => {
    const { stages, response } = await preview(policy, { request: "GET /bank" });
    expect(stages.map(({ name }) => name)).toEqual(["request", "respond", "wrap"]);
    expect(response.body.text).toBe(success("1"));
    const cases = [{ request: "GET /x", expect: { originRequest: null, reply: { status: 404 } } }];
    expect(await failuresOf(policy, JSON.stringify(cases))).toEqual([]);
  });

  it("diff shows a closed route as a change, and not as a loss", () => {
    const text = (settings) => JSON.stringify({ version: 1, defaults: settings });
    const before = text({ originFormat: "rsa-json", format: "rsa-json" });
    const [closed] = effectsOf(before, text({ respond: { status: 410 } })).effects;
    expect(closed.losses).toEqual([]);
    expect(closed.changes).toContainEqual({
      name: "respond",
      before: null,
      after: '{"status":410}',
    });
    const [stubbed] = effectsOf(before, text({ respond: { body: 1 } })).effects;
    expect(stubbed.losses.map(({ what }) => what)).toEqual(["the reply's signature"]);
  });
});
