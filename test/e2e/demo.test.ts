import { execSync } from "node:child_process";
import { createPublicKey } from "node:crypto";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { useDemo } from "../support/demo.ts";
import { blocksOf } from "../support/docs.ts";
import { answer, ask, listen } from "../support/http.ts";
import { decoded, splitSigned, verified } from "../support/keys.ts";

async function publicKeyOf(demo) {
  const { keys } = JSON.parse((await ask(demo.url, "/_waxseal/jwks.json")).text);
  return createPublicKey({ key: keys[0], format: "jwk" });
}

describe("the demo", () => {
  const demo = useDemo();
  const unified = (data) => `{"status":true,"message":null,"code":"200","data":${data}}`;

  it.each([
    ["GET /unify/string", 200, unified('"Received successfully."')],
    ["GET /unify/json", 200, unified('{"name":"json","desc":"Json return value"}')],
    ["GET /unify/list", 200, unified("[100,95,99]")],
    ["GET /unify/map", 200, '{"name":"map","desc":"Map return value"}'],
    ["POST /api/user/2", 200, '{"code":403,"msg":"no permission"}'],
    ["GET /result/string", 200, '{"code":200,"t":"Received successfully.","mes":"success"}'],
    ["GET /result/nothing", 200, '{"code":200,"t":null,"mes":"success"}'],
    ["GET /result/reply", 201, '{"code":1000,"t":{"id":9223372036854775807},"mes":"created"}'],
    ["GET /result/error", 403, '{"code":40301,"t":null,"mes":"no permission"}'],
    [
      "GET /customers",
      200,
      '{"code":200,"message":"success","data":[{"customerId":"9007199254740993","displayName":"Example Shop",' +
        '"contacts":[{"kind":"billing","phone":"138****1111"}]}]}',
    ],
  ])("answers %s", async (line, status, text) => {
    const [method, path] = line.split(" ");
    expect(await ask(demo.url, path, { method })).toMatchObject({ status, text });
  });

  it("sends one order to two partners, each in its own format", async () => {
    const key = await publicKeyOf(demo);
    const order =
      '{"code":200,"message":"success","data":{"id":9223372036854775807,"total":88.80,"state":"paid"}}';
    expect(verified((await ask(demo.url, "/old/pay", { method: "POST" })).text, key)).toBe(order);
    expect(verified(decoded((await ask(demo.url, "/var/pay", { method: "POST" })).text), key)).toBe(
      order,
    );
  });

  it("answers the README's requests with the response that it shows", () => {
    const [before, after] = blocksOf("README.md", "json").map((text) => text.trim());
    const lines = blocksOf("README.md", "sh")
      .join("")
      .match(/^curl .*$/gm);
    const run = (line) =>
      execSync(line.replace("http://127.0.0.1:8787", `-s --noproxy '*' ${demo.url}`)).toString();
    const [signed, encoded] = lines.map(run);
    expect(after).toContain(`"data":${before},`);
    for (const text of [signed, decoded(encoded)])
      expect(splitSigned(text).plain).toBe(splitSigned(after).plain);
  });

  const printed = (path, change = (line) => line) => {
    const line = demo.output.split("\n").find((each) => each.includes(`${demo.url}${path}`));
    return execSync(change(line).replace("curl", "curl -s --noproxy '*'"), { encoding: "utf8" });
  };

  it("opens a partner's signed form for the origin, but not a changed one", () => {
    const { data } = JSON.parse(printed("/partner/notify"));
    expect(data).toEqual({ received: { order: "7", total: "88.80" } });
    const cheaper = printed("/partner/notify", (line) => line.replace("88.80", "8.80"));
    expect(JSON.parse(cheaper).code).toBe(401);
  });

  it("signs a call that the partner verifies", () => {
    const { data } = JSON.parse(printed("/partner/refund"));
    expect(data.verified).toMatch(/^order=7&total=88.80&sign=[0-9A-F]{64}$/);
  });

  it("prints curl lines that work, and no private key", () => {
    const lines = demo.output.match(/^ {2}curl .*$/gm);
    expect(lines).toHaveLength(15);
    for (const line of lines) {
      const response = execSync(line.replace("curl", "curl -si --noproxy '*'"), {
        encoding: "utf8",
      });
      expect(response, line).toMatch(/^HTTP\/1.1 (200|201|403) /);
    }
    expect(demo.output).not.toContain("PRIVATE");
  });
});

describe("the demo with --origin", () => {
  let own;
  beforeAll(async () => {
    own = await listen((request, response) =>
      answer(JSON.stringify(request.url))(request, response),
    );
  });
  afterAll(() => own.stop());
  const demo = useDemo(() => ["--origin", own.url]);

  it("stands in front of the user's API", async () => {
    const wrapped = '{"code":200,"message":"success","data":"/v1/things/?page=2"}';
    expect((await ask(demo.url, "/v1/things/?page=2")).text).toBe(wrapped);
    const signed = await ask(demo.url, "/v1/things/?page=2", { headers: { "x-format": "signed" } });
    expect(verified(signed.text, await publicKeyOf(demo))).toBe(wrapped);
  });
});
