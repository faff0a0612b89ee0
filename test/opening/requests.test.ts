import { createCipheriv, randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { blocks, logOf, policiesIn } from "../interop/tools.ts";
import { signing, useEdge } from "../support/edge.ts";
import { keyPair, verified } from "../support/keys.ts";
import { now, rsaSigned, signatureOf, signedRequest } from "./senders.ts";

const [{ privateKey, publicKey }, stranger] = [keyPair(), keyPair()];
const aesKey = randomBytes(16);
const onlySign = { sign: "${signature}" };
const cbc = (allowWeak) => ({ encrypt: { algorithm: "AES-CBC", iv: "zero", allowWeak } });
const FORMATS = {
  plain: "rsa-sign",
  patient: {
    sign: { members: { timestamp: "${timestamp}", ...onlySign }, toleranceSeconds: 2000 },
  },
  sorted: { sign: { over: "${sorted}", members: onlySign } },
  first: { sign: { over: "${firstMember}", members: onlySign } },
  bodiless: { sign: { over: "${path}", headers: { sig: "${signature}" } } },
  joined: {
    sign: {
      over: "${timestamp}.${body}",
      encoding: ["hex"],
      headers: { sig: "t=${timestamp},v1=${signature}" },
    },
  },
  dated: [
    { wrap: { success: { app: "shop", at: "${timestampMs}", biz: "${body}" } } },
    { sign: { members: onlySign } },
  ],
  inner: ["base64", { wrap: { success: { content: "${body}" } } }],
  hex: "hex",
  "cbc-signed": [cbc(), "signed-request"],
  "cbc-weak": cbc(true),
  "cbc-outside": ["signed-request", cbc(true)],
};
const [documented] = policiesIn("requests");
const edge = useEdge(
  {
    ...documented,
    routes: [
      ...documented.routes,
      ...Object.entries(FORMATS).map(([name, requestFormat]) => ({
        match: `/${name}`,
        requestFormat,
        keys: { encrypt: "AES_KEY" },
        maxBufferBytes: 4096,
      })),
    ],
  },
  { bindings: { PARTNER_PUBLIC_KEY: publicKey, AES_KEY: aesKey.toString("base64") } },
);

const order = '{"id":9007199254740993, "note":"茶 ~~~???>>> a+b\\/","id":1.0}';
const base64 = (text) => Buffer.from(text).toString("base64");
const post = (path, body, headers) => edge.ask(path, { method: "POST", body, headers });
const opened = async (...request) => (await post(...request)).seen?.text;

const REFUSALS = {
  bad_signature: [401, "The signature is missing or does not verify."],
  stale_message: [401, "The signed time is too far from now."],
  bad_request: [400, "The request could not be read."],
  too_large: [413, "The body is too large for this route."],
};

/** A refusal is the cause's fixed words in the route's format, and the log alone has the detail. */
async function expectRefused(got, cause, detail) {
  const [status, message] = REFUSALS[cause];
  expect([got.status, got.cause, got.seen]).toEqual([status, cause, undefined]);
  expect(JSON.parse(verified(got.text, signing.publicKey))).toEqual({
    code: status,
    message,
    data: null,
  });
  expect(await logOf(edge, got)).toMatchObject({ cause, detail: expect.stringContaining(detail) });
}

describe("what real senders produce opens", () => {
  const sealed = () => rsaSigned(order, privateKey);
  it.for(
    Object.entries({
      "Java's encodings": () => encodeURIComponent(base64(sealed())),
      "lower-case escapes": () =>
        encodeURIComponent(base64(sealed())).replace(/%../g, (text) => text.toLowerCase()),
      "MIME's line breaks": () =>
        encodeURIComponent(`${base64(sealed()).replace(/.{76}/g, "$&\r\n")}\r\n`),
      "the URL-safe alphabet, unpadded": () => Buffer.from(sealed()).toString("base64url"),
      "a line feed from a shell": () => `${encodeURIComponent(base64(`${sealed()}\n`))}\n`,
    }),
  )("%s", async ([, body]) => {
    const { seen } = await post("/orders", body(), {
      "content-type": "application/x-www-form-urlencoded; charset=ISO-8859-1",
    });
    expect([seen.text, seen.headers["content-type"]]).toEqual([
      order,
      "application/json; charset=utf-8",
    ]);
    expect(seen.headers["content-length"]).toBe(`${Buffer.byteLength(order)}`);
  });

  it.for([
    ["first", '{«"sign":"S",»"timestamp":T,"a":1}', '{"a":1}'],
    [
      "in the middle",
      '{"a":1«,"sign":"S"»,"timestamp":T,"b":{"sign":"x"}}',
      '{"a":1,"b":{"sign":"x"}}',
    ],
    ["with Python's spaces", '{"a": 1, "timestamp": T«, "sign": "S"»}', '{"a": 1}'],
    ["indented", '{\n  "timestamp": T,\n  "a": 1«,\n  "sign": "S"»\n}', '{\n  "a": 1\n}'],
    [
      "under an escaped name, after a time that is a string",
      '{"a":1,"timestamp":"T"«,"\\u0073ign":"S"»}',
      '{"a":1}',
    ],
    ["with nothing else", '{"timestamp":T«,"sign":"S"»}', "{}"],
  ])("a signature %s", async ([, shape, delivered]) => {
    const text = shape.replace("T", now());
    const signature = signatureOf(text.replace(/«.*»/s, ""), privateKey);
    // As PHP, Gson and Android write Base64 into JSON.
    const escaped = signature
      .replace(/.{76}/g, "$&\\n")
      .replaceAll("/", "\\/")
      .replaceAll("=", "\\u003d");
    expect(await opened("/plain", text.replace(/[«»]/g, "").replace('"S"', `"${escaped}"`))).toBe(
      delivered,
    );
  });
  it("a byte-order mark, UTF-16 and gzip", async () => {
    expect(await opened("/plain", `\ufeff${sealed()}`)).toBe(order);
    expect(await opened("/plain", Buffer.from(`\ufeff${sealed()}`, "utf16le"))).toBe(order);
    const { seen } = await post("/plain", gzipSync(sealed()), { "content-encoding": "gzip" });
    expect([seen.text, seen.headers["content-encoding"]]).toEqual([order, undefined]);
  });
  it("UTF-8 under Apache HttpClient's default label, and GBK that was signed as UTF-8", async () => {
    expect(
      await opened("/plain", sealed(), { "content-type": "text/plain; charset=ISO-8859-1" }),
    ).toBe(order);
    const gbk = Buffer.from(sealed().replace("茶", "\xb2\xe8"), "latin1");
    expect(await opened("/plain", gbk, { "content-type": "application/json; charset=gbk" })).toBe(
      order,
    );
    const relabelled = await post("/plain", gbk, {
      "content-type": "application/json; charset=big5",
    });
    await expectRefused(relabelled, "bad_signature", "no key");
  });
  it("upper-case hex, of bytes that are no text", async () => {
    const { seen } = await post("/hex", "00FF7b\n");
    expect([seen.body.toString("hex"), seen.headers["content-type"]]).toEqual([
      "00ff7b",
      "application/octet-stream",
    ]);
  });
  it("a time and a signature in one header", async () => {
    const time = now();
    const sig = `t=${time},v1=${Buffer.from(signatureOf(`${time}.${order}`, privateKey), "base64").toString("hex")}`;
    expect(await opened("/joined", order, { sig })).toBe(order);
    await expectRefused(
      await post("/joined", order, { sig: sig.replace(time, time + 1) }),
      "bad_signature",
      "no key",
    );
  });
  it("a compressed body under a signature in headers, which goes on as it came", async () => {
    const body = gzipSync(order);
    const headers = {
      ...signedRequest("POST", "/refunds/7?a=%7e+b", body, privateKey),
      "content-encoding": "gzip",
    };
    const { seen } = await post("/refunds/7?a=%7e+b", body, headers);
    expect([seen.body.equals(body), seen.headers["content-encoding"]]).toEqual([true, "gzip"]);
  });
});

describe("a refusal", () => {
  const encoded = (text) => encodeURIComponent(base64(text));
  it("is logged as the docs show", async () => {
    const got = await post("/orders", encoded(rsaSigned(order, stranger.privateKey)));
    await expectRefused(got, "bad_signature", blocks("requests", "text")[0].trim());
  });
  it.for([
    ["a broken escape", () => "%zz", "bad_request", "step 3 (url)"],
    ["broken Base64", () => "a%21b", "bad_request", "step 2 (base64)"],
    [
      "a + that has become a space",
      () => base64(rsaSigned(order, privateKey)).replaceAll("+", "%20"),
      "bad_request",
      "a + that was URL-decoded",
    ],
    ["broken JSON", () => encoded('{"a":'), "bad_request", "step 1 (sign)"],
    [
      "JSON nested too deeply",
      () => encoded("[".repeat(1001) + "]".repeat(1001)),
      "bad_request",
      "step 1 (sign)",
    ],
    ["no body", () => "", "bad_signature", "the body is empty"],
    ["no signature", () => encoded(order), "bad_signature", 'no member "sign"'],
    ["no object", () => encoded("[1]"), "bad_signature", 'no member "sign"'],
    [
      "a null signature",
      () => encoded(`{"timestamp":${now()},"sign":null}`),
      "bad_signature",
      "no signature",
    ],
    [
      "a garbled signature",
      () => encoded(`{"timestamp":${now()},"sign":"!"}`),
      "bad_signature",
      "not Base64",
    ],
    [
      "no time",
      () => encoded(`{"a":1,"sign":"${signatureOf('{"a":1}', privateKey)}"}`),
      "bad_signature",
      "no timestamp",
    ],
    [
      "two times",
      () => encoded(rsaSigned('{"timestamp":1}', privateKey)),
      "bad_signature",
      "repeats",
    ],
    [
      "an added space",
      () => encoded(rsaSigned(order, privateKey).replace("{", "{ ")),
      "bad_signature",
      "no key",
    ],
    [
      "a member after the signature",
      () => encoded(rsaSigned(order, privateKey).replace(/}$/, ',"a":1}')),
      "bad_signature",
      "no key",
    ],
    [
      "an old time",
      () => encoded(rsaSigned(order, privateKey, now() - 400)),
      "stale_message",
      "s old",
    ],
    [
      "a time to come",
      () => encoded(rsaSigned(order, privateKey, now() + 900)),
      "stale_message",
      "s ahead",
    ],
    [
      "a time that is none",
      () => encoded(rsaSigned(order, privateKey, '"soon"')),
      "stale_message",
      "not a time",
    ],
    [
      "a stranger's old message",
      () => encoded(rsaSigned(order, stranger.privateKey, 1)),
      "bad_signature",
      "no key",
    ],
  ])("of %s has its cause and its detail", async ([, body, cause, detail]) => {
    await expectRefused(await post("/orders", body()), cause, detail);
  });
  it("of a large body counts what it inflates to", async () => {
    await expectRefused(await post("/plain", " ".repeat(4097)), "too_large", "4096");
    await expectRefused(
      await post("/plain", gzipSync(" ".repeat(1e6)), { "content-encoding": "gzip" }),
      "too_large",
      "4096",
    );
  });
  it("of an object with too many members comes before they fill the memory", async () => {
    const object = (count) => `{${'"":0,'.repeat(count - 1)}"a":[${"0,".repeat(200_000)}0]}`;
    const sent = (count) => post("/orders", encoded(rsaSigned(object(count), privateKey)));
    // The signature's two members count too.
    expect((await sent(99_998)).seen?.text.length).toBe(object(99_998).length);
    await expectRefused(await sent(99_999), "too_large", "100000 members");
  });
  it.for(["GET", "HEAD", "PUT", "DELETE", "OPTIONS", "PATCH"])(
    "meets an unsigned %s",
    async (method) => {
      for (const path of ["/plain", "/refunds/7", "/REFUNDS//7/"]) {
        expect(await edge.ask(path, { method })).toMatchObject({ status: 401, seen: undefined });
      }
      expect(await edge.ask("/orders", { method })).toMatchObject({ status: 405, seen: undefined });
    },
  );
  it("spares a preflight, which loses its body", async () => {
    const headers = { origin: "https://a.test", "access-control-request-method": "POST" };
    expect((await edge.ask("/orders", { method: "OPTIONS", headers, body: order })).seen.text).toBe(
      "",
    );
  });
  it("never logs the body", () => expect(edge.logs.join()).not.toContain("9007199254740993"));
});

describe("time", () => {
  it("has the tolerance that the step gives it, and a replay within that is not stopped", async () => {
    const body = rsaSigned(order, privateKey, now() - 1000);
    expect([await opened("/patient", body), await opened("/patient", body)]).toEqual([
      order,
      order,
    ]);
    await expectRefused(
      await post("/patient", rsaSigned(order, privateKey, now() - 2100)),
      "stale_message",
      "is 2000",
    );
  });
  it("is checked in an envelope that a later step signs", async () => {
    const sealed = (at, app = "shop") => {
      const start = `{"app":"${app}","at":${at},"biz":${order}`;
      return `${start},"sign":"${signatureOf(`${start}}`, privateKey)}"}`;
    };
    expect(await opened("/dated", sealed(Date.now()))).toBe(order);
    await expectRefused(
      await post("/dated", sealed(Date.now() - 400_000)),
      "stale_message",
      "step 1 (wrap)",
    );
    await expectRefused(await post("/dated", sealed("null")), "stale_message", "not a time");
    await expectRefused(
      await post("/dated", sealed(Date.now(), "other")),
      "bad_request",
      "envelope",
    );
  });
});

describe("only what is covered is delivered", () => {
  it("${sorted} drops null and empty members, and refuses a name that is there twice", async () => {
    const body = `{"b":"x","none":null,"sign":"${signatureOf("a=1&b=x", privateKey)}","empty":"","a":1}`;
    expect(await opened("/sorted", body)).toBe('{"b":"x","a":1}');
    for (const twice of [body.replace("{", '{"a":null,'), body.replace(/}$/, ',"\\u0062":""}')]) {
      await expectRefused(await post("/sorted", twice), "bad_request", "repeats");
    }
  });
  it("${firstMember} drops every other member", async () => {
    const signature = `"sign":"${signatureOf(order, privateKey)}"`;
    expect(await opened("/first", `{${signature},"biz":${order},"admin":true}`)).toBe(
      `{"biz":${order}}`,
    );
    await expectRefused(
      await post("/first", `{"biz":${order},"biz":{},${signature}}`),
      "bad_request",
      "repeats",
    );
  });
  it("a signature that leaves the body out opens no request that has one", async () => {
    const headers = { sig: signatureOf("/bodiless", privateKey) };
    expect(await opened("/bodiless", "", headers)).toBe("");
    await expectRefused(await post("/bodiless", order, headers), "bad_signature", "covers none");
  });
  it("an envelope must hold the string that its inner step makes", async () => {
    expect(await opened("/inner", `{"content":"${base64(order)}"}`)).toBe(order);
    for (const content of ["null", "true", "1234"]) {
      await expectRefused(
        await post("/inner", `{"content":${content}}`),
        "bad_request",
        "step 2 (wrap)",
      );
    }
  });
});

describe("AES-CBC", () => {
  const encrypted = (text, padded = true) => {
    const cipher = createCipheriv("aes-128-cbc", aesKey, Buffer.alloc(16)).setAutoPadding(padded);
    return Buffer.concat([cipher.update(text), cipher.final()]);
  };
  const [good, badContent, badPadding] = [
    encrypted(order),
    encrypted("garbage"),
    encrypted("x".repeat(16), false),
  ];

  it("is not tried before the signature over it holds", async () => {
    const headers = signedRequest("POST", "/cbc-signed", good, privateKey);
    expect(await opened("/cbc-signed", good, headers)).toBe(order);
    await expectRefused(
      await post("/cbc-signed", badPadding, headers),
      "bad_signature",
      "step 2 (sign)",
    );
  });
  it("with allowWeak answers bad padding as it does bad content", async () => {
    expect(await opened("/cbc-weak", good)).toBe(order);
    await expectRefused(await post("/cbc-weak", badPadding), "bad_request", "step 1 (encrypt)");
    await expectRefused(await post("/cbc-weak", badContent), "bad_request", "requestFormat");

    const headers = signedRequest("POST", "/cbc-outside", order, privateKey);
    expect(await opened("/cbc-outside", good, headers)).toBe(order);
    await expectRefused(
      await post("/cbc-outside", badPadding, headers),
      "bad_signature",
      "step 2 (encrypt)",
    );
    await expectRefused(
      await post("/cbc-outside", badContent, headers),
      "bad_signature",
      "step 1 (sign)",
    );
  });
});
