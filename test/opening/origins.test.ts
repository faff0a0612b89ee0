import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { logOf, page, policiesIn } from "../interop/tools.ts";
import { useEdge } from "../support/edge.ts";
import { answer } from "../support/http.ts";
import { keyPair } from "../support/keys.ts";
import { now, rsaSigned, signatureOf } from "./senders.ts";

const [bank, stranger] = [keyPair(), keyPair()];
const [documented] = policiesIn("origins");
const errno = {
  success: { errno: "${code}", result: { value: "${body}" } },
  failure: { errno: "${code}", errmsg: "${message}" },
  codes: { 200: { code: 0 }, 404: { code: 40400 }, "5xx": { code: -1 } },
  successCodes: ["ACCEPTED"],
};
const ROUTES = {
  errno: { originFormat: { wrap: errno } },
  status: { originFormat: "status-data" },
  data: { originFormat: "code-data" },
  exposed: { originFormat: "code-data", exposeErrors: true },
  masked: { originFormat: "code-data", fields: { mask: { "$.card": {} } } },
  small: { originFormat: "code-data", maxBufferBytes: 100 },
  problem: { originFormat: "problem-details" },
  encoded: { originFormat: ["code-data", "base64"] },
  alipay: { originFormat: "alipay-v2" },
  wechat: { originFormat: "wechatpay-v3" },
};
const edge = useEdge(
  {
    ...documented,
    routes: [
      ...documented.routes,
      { match: "/bare", originFormat: "code-data", format: "raw" },
      ...Object.entries(ROUTES).map(([name, route]) => ({
        match: `/${name}`,
        format: "code-data",
        keys: { origin: "BANK_PUBLIC_KEY" },
        ...route,
      })),
    ],
  },
  { bindings: { BANK_PUBLIC_KEY: bank.publicKey } },
);

const order = '{"id":9007199254740993, "note":"茶\\/"}';
const success = (data) => [200, `{"code":200,"message":"success","data":${data}}`];
const failure = (status, code, message, data = null) => [
  status,
  `{"code":${code},"message":"${message}","data":${data}}`,
];
async function through(path, ...origin) {
  const { status, text } = await edge.ask(path, { origin: answer(...origin) });
  return [status, text];
}

describe("an origin's envelope", () => {
  it("is translated as the docs' table says", async () => {
    const rows = [...page("origins").matchAll(/^\| `(\{.*?)` \| (\d+) \| `(.*)` \|$/gm)];
    expect(rows).toHaveLength(5);
    for (const [, body, status, text] of rows)
      expect(await through("/", body)).toEqual([Number(status), text]);
  });
  it.for([
    [
      "in any order, with more members",
      "/data",
      `{"trace":1,"data":${order},"message":"ok","code":200}`,
      success(order),
    ],
    [
      "without the member that would be null",
      "/data",
      '{"code":200,"message":"ok"}',
      success("null"),
    ],
    [
      "with its code as a string",
      "/data",
      '{"code":"200","message":"ok","data":"0012"}',
      success('"0012"'),
    ],
    [
      "with the table's success code",
      "/errno",
      `{"errno":0,"result":{"value":${order}}}`,
      success(order),
    ],
    ["with one of successCodes", "/errno", '{"errno":"ACCEPTED","result":{"value":1}}', success(1)],
    [
      "with the table's failure code",
      "/errno",
      '{"errno":40400,"errmsg":"gone"}',
      failure(404, 40400, "gone"),
    ],
    [
      "with a class's code",
      "/errno",
      '{"errno":-1,"errmsg":"at db.js"}',
      failure(500, -1, "Internal Server Error"),
    ],
    [
      "with 200 where the table has another success",
      "/errno",
      '{"errno":200,"errmsg":"no"}',
      failure(400, 400, "no"),
    ],
    [
      "with a code that is text",
      "/errno",
      '{"errno":"E_1","errmsg":"\\u8336"}',
      failure(400, '"E_1"', "茶"),
    ],
    [
      "with a success code but not the literals",
      "/status",
      '{"status":false,"code":"200","message":"no"}',
      failure(400, 400, "no"),
    ],
    [
      "with the literals, less its nulls",
      "/status",
      '{"status":true,"code":"200","data":[]}',
      success("[]"),
    ],
    [
      "with a failure's body",
      "/data",
      '{"code":422,"message":"bad","data":["name"]}',
      failure(422, 422, "bad", '["name"]'),
    ],
    [
      "with a 5xx's body",
      "/data",
      '{"code":503,"message":"db","data":"x"}',
      failure(503, 503, "Service Unavailable"),
    ],
    [
      "with a 5xx under exposeErrors",
      "/exposed",
      '{"code":503,"message":"db","data":"x"}',
      failure(503, 503, "db", '"x"'),
    ],
    [
      "before fields apply",
      "/masked",
      '{"code":200,"message":"ok","data":{"card":"12"}}',
      success('{"card":"**"}'),
    ],
    ["into no envelope", "/bare", `{"code":200,"message":"ok","data": ${order} }`, [200, order]],
  ])("opens %s", async ([, path, body, expected]) =>
    expect(await through(path, body)).toEqual(expected),
  );

  it("keeps a real status", async () => {
    expect(await through("/data", '{"code":40901,"message":"taken"}', 409)).toEqual(
      failure(409, 40901, "taken"),
    );
    expect(await through("/data", '{"code":200,"message":"ok","data":1}', 201)).toEqual(
      success(1).with(0, 201),
    );
    const hidden = await through("/data", '{"code":40901,"message":"taken"}', 200, {
      "waxseal-status": "409",
    });
    expect(hidden).toEqual(failure(409, 40901, "taken"));
  });
  it("may be a problem", async () => {
    const problem = '{"type":"/t","title":"Gone","status":410,"detail":"sold"}';
    const type = { "content-type": "application/problem+json" };
    expect(await through("/problem", problem, 410, type)).toEqual(failure(410, 410, "sold"));
    expect(await through("/problem", order)).toEqual(success(order));
  });
  it("opens the same when it is compressed, in GBK, or labelled as text", async () => {
    const text = '{"code":200,"message":"ok","data":"茶"}';
    const gbk = Buffer.from(text.replace("茶", "\xb2\xe8"), "latin1");
    for (const [body, headers] of [
      [gzipSync(text), { "content-encoding": "gzip" }],
      [gbk, { "content-type": "application/json; charset=gbk" }],
      [`\ufeff${text}\n`, { "content-type": "text/html" }],
    ]) {
      expect(await through("/data", body, 200, headers)).toEqual(success('"茶"'));
    }
  });
  it("gives HEAD the status that GET would have", async () => {
    const origin = answer('{"code":403,"message":"no"}');
    expect((await edge.ask("/data", { method: "HEAD", origin })).status).toBe(403);
  });
  it("must fit maxBufferBytes", async () => {
    const origin = answer(success(`"${"x".repeat(100)}"`)[1]);
    expect(await edge.ask("/small", { origin })).toMatchObject({ status: 502, cause: "too_large" });
  });
});

describe("a body that is no envelope is taken as it is", () => {
  const text = { "content-type": "text/plain" };
  it.for(["[1]", '"ok"', '{"code":200}', '{"code":200,"code":500,"message":"twice"}'])(
    "%s",
    async (body) => {
      expect(await through("/bare", body)).toEqual([200, body]);
    },
  );
  it("text, nothing, and a gateway's page", async () => {
    expect(await through("/data", "pong", 200, text)).toEqual(success('"pong"'));
    expect(await through("/data", "", 204)).toEqual(success("null"));
    expect(await through("/data", "<p>", 404, { "content-type": "text/html" })).toEqual(
      failure(404, 404, "Not Found"),
    );
  });
  it("JSON that happens to be Base64, but not such a word", async () => {
    expect(await through("/encoded", btoa(success(1)[1]), 200, text)).toEqual(success(1));
    expect((await through("/encoded", "pong", 200, text))[0]).toBe(502);
    expect(await through("/encoded", "true")).toEqual(success("true"));
  });
  it("a file, however large", async () => {
    const file = "x".repeat(1000);
    expect(await through("/small", file, 200, { "content-type": "image/png" })).toEqual([
      200,
      file,
    ]);
  });
  it("broken JSON, which the route's own format then refuses", async () => {
    expect((await edge.ask("/data", { origin: answer('{"code":200,"data":') })).cause).toBe(
      "invalid_json",
    );
  });
});

describe("under a format that signs", () => {
  const envelope = success(order)[1];
  const sealed = (...rest) => rsaSigned(envelope, ...rest);

  it("a success and a failure open, whatever their label", async () => {
    const [, text] = await through("/bank/x", sealed(bank.privateKey), 200, {
      "content-type": "application/octet-stream",
    });
    expect(text).toBe(`{"status":true,"message":null,"code":"200","data":${order}}`);
    const refused = await through(
      "/bank/x",
      rsaSigned(failure(402, 402, "no funds")[1], bank.privateKey),
    );
    expect(refused).toEqual([
      402,
      '{"status":false,"message":"no funds","code":"402","data":null}',
    ]);
  });
  it.for(
    Object.entries({
      "a changed body": () => answer(sealed(bank.privateKey).replace("993", "994")),
      "a stranger's signature": () => answer(sealed(stranger.privateKey)),
      "an old signature": () => answer(sealed(bank.privateKey, now() - 400)),
      "a signed object that is no envelope": () => answer(rsaSigned(order, bank.privateKey)),
      "an unsigned success": () => answer(envelope),
      "an unsigned failure": () => answer('{"message":"994"}', 404),
      "broken JSON": () => answer('{"994'),
      "no content": () => answer("", 204),
      "a file": () => answer("994", 200, { "content-type": "image/png" }),
      "an event stream that never ends": () => (_, response) =>
        response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 994\n\n"),
    }),
  )("%s is 502 bad_signature", async ([, origin]) => {
    const got = await edge.ask("/bank/x", { origin: origin() });
    expect([got.status, got.cause, JSON.parse(got.text).data]).toEqual([
      502,
      "bad_signature",
      null,
    ]);
    expect((await logOf(edge, got)).detail).toContain("originFormat");
  });
  it("a redirect passes, without its body", async () => {
    expect(await through("/bank/x", envelope, 302, { location: "/y" })).toEqual([302, ""]);
  });
  it("Alipay's envelope opens, less what its signature leaves out", async () => {
    const alipay = (node) =>
      through(
        "/alipay?method=a.b",
        `{"a_b_response":${node},"cert":"x","sign":"${signatureOf(node, bank.privateKey)}"}`,
      );
    expect(await alipay(`{"code":"10000","msg":"Success",${order.slice(1)}`)).toEqual(
      success(order),
    );
    const refusal =
      '{"code":"40004","msg":"Business Failed","sub_code":"ACQ.NO","sub_msg":"no trade"}';
    expect(await alipay(refusal)).toEqual(failure(400, '"40004"', "no trade"));
    // Without sub_code it fits only the success template, and must still keep its code.
    const [status, text] = await alipay('{"code":"20000","msg":"Service Currently Unavailable"}');
    expect([status, JSON.parse(text).code]).toEqual([500, "20000"]);
  });
  it("a signature in headers opens", async () => {
    const headers = {
      "wechatpay-timestamp": now(),
      "wechatpay-nonce": "n",
      get "wechatpay-signature"() {
        return signatureOf(`${this["wechatpay-timestamp"]}\nn\n${order}\n`, bank.privateKey);
      },
    };
    expect(await through("/wechat", order, 200, headers)).toEqual(success(order));
    expect((await through("/wechat", `${order} `, 200, headers))[0]).toBe(502);
  });
});
