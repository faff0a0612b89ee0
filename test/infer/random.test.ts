import fc from "fast-check";
import { expect, it } from "vitest";
import { open, seal } from "../../src/client/index.ts";
import { infer } from "../../src/workbench/infer.ts";
import { keyPair } from "../support/keys.ts";

const secret = `secret-${crypto.randomUUID()}`;
const shared = { privateKey: secret, publicKey: secret };
const rsa = keyPair();
const KEYS = { RS256: rsa, RS1: rsa, RS512: rsa, MD5withRSA: rsa };
const one = (...choices) => fc.constantFrom(...choices);

const sortedPairs = fc.oneof(
  one({}, { skip: ["signType"] }, { keepEmpty: true }, { each: ["url"] }, { each: ["rfc3986"] }),
  one({ pair: "", join: "" }, { pair: ":", join: ";" }, { skip: ["signType"], keepEmpty: true }),
);
const formats = fc
  .record({
    algorithm: one(...Object.keys(KEYS), "HS256", "HS1", "HS512", "MD5", "SHA256", "SM3"),
    content: one("body", "body", "sorted", "sorted", "body.data"),
    sorted: sortedPairs,
    digest: one("", "", "", "|sha256|hex", "|md5|HEX"),
    extras: one(
      [],
      [],
      ["${timestamp}"],
      ["${timestampMs}", "${nonce}"],
      ["${nonce}", "${timestamp}"],
    ),
    separator: one("\n", "", ".", "|"),
    keyed: one("&key=${secret}", "${secret}"),
    encoding: one(["base64"], ["hex"], ["HEX"], ["base64url"], ["base64", "url"]),
    carrier: one("member", "header", "parameters"),
    outer: one([], [], ["form"], ["xml"], ["base64"], ["base64", "url"], ["hex"]),
  })
  .map(
    ({
      algorithm,
      content,
      sorted,
      digest,
      extras,
      separator,
      keyed,
      encoding,
      carrier,
      outer,
    }) => {
      // A form and XML carry fields, not the bytes of a JSON object.
      const part = content === "body" && /form|xml/.test(outer[0] ?? "") ? "sorted" : content;
      const text = [...extras, `\${${part}${digest}}`].join(separator);
      const carried = {
        ...Object.fromEntries(
          extras.map((each) => [/nonce/.test(each) ? "nonce" : "timestamp", each]),
        ),
        signature: "${signature}",
      };
      const sign = {
        algorithm,
        over: /^(MD5|SHA256|SM3)$/.test(algorithm) ? text + keyed : text,
        sorted,
        encoding,
        allowWeak: true,
        ...{
          member: { members: carried },
          header: { headers: carried },
          parameters: { headers: { Authorization: { params: { v: "1", ...carried } } } },
        }[carrier],
      };
      return [{ sign }, ...outer];
    },
  );

const messageOf = (amount) =>
  JSON.stringify({
    data: `pay ${amount} a+b&c*~值?>>>???`,
    memo: "",
    signType: "X",
    id: `${amount}`,
  });

async function sealed(format, key, text) {
  const request = new Request("https://partner.test/", { method: "POST", body: text });
  const made = await seal(request, { format, keys: { sign: key } });
  return {
    status: 200,
    headers: [...made.headers],
    body: new Uint8Array(await made.arrayBuffer()),
  };
}

it("finds a format that verifies an unseen message, and refuses a changed one", async () => {
  async function recovers(format) {
    const { privateKey, publicKey } = KEYS[format[0].sign.algorithm] ?? shared;
    const make = (amount) => sealed(format, privateKey, messageOf(amount));
    const inference = await infer([await make(1), await make(22), await make(333)], publicKey, {
      ms: 100_000,
      maxCost: 12,
    });
    expect(inference.format, inference.notes.join(" ")).not.toBeNull();
    expect(JSON.stringify(inference)).not.toContain(secret);

    const opened = ({ headers, body }) =>
      open(new Response(body, { headers }), {
        format: inference.format,
        keys: { verify: publicKey },
      });
    const unseen = await make(4444);
    expect((await opened(unseen)).json).toContain("pay 4444");
    // The signature of one message, with the data of another.
    const layers = { format: format.slice(1) };
    const inside = (await open(new Response(unseen.body, { headers: unseen.headers }), layers))
      .json;
    const { body } = await sealed(layers.format, undefined, inside.replace("pay 4444", "pay 4445"));
    await expect(opened({ ...unseen, body })).rejects.toMatchObject({ code: "bad_signature" });
  }
  await fc.assert(fc.asyncProperty(formats, recovers), {
    seed: 16,
    numRuns: 40,
    endOnFailure: true,
  });
});
