// Random formats in the shape that protocols have: a payload, an envelope, a signature, a syntax.
import fc from "fast-check";

const [body, signature] = ["${body}", "${signature}"];

const piece = fc.constantFrom(..."x1 +&=%<>\"'\\\n\r值😀", "]]>", "&amp;", "${body}");
const text = fc.array(piece, { minLength: 1, maxLength: 6 }).map((pieces) => pieces.join(""));
/** What a form and XML carry by themselves. */
const strings = fc
  .dictionary(fc.constantFrom("a", "b", "Z", "名", "__proto__"), text, { minKeys: 1 })
  .map((object) => JSON.stringify(object));
const anyJson = fc.oneof(
  fc
    .tuple(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom("", " "))
    .map(([v, indent]) => JSON.stringify({ v }, null, indent)),
  fc.constantFrom('{"id":9223372036854775807,"n":1.50}', '[1E3, "\\u503c\\/"]', '{"a":1,"a":2}'),
);

const encodings = fc.array(fc.constantFrom("base64", "base64url", "hex", "HEX", "url", "rfc3986"), {
  minLength: 1,
  maxLength: 2,
});
const binaryEncodings = fc.constantFrom(
  ["base64"],
  ["hex"],
  ["HEX"],
  ["base64url"],
  ["base64", "url"],
);
const cipher = fc.constantFrom(
  { algorithm: "AES-GCM" },
  { algorithm: "AES-GCM", iv: "carried", aad: "order" },
  { algorithm: "AES-CBC", iv: "carried" },
  { algorithm: "AES-CBC", iv: { text: "0102030405060708" } },
  { algorithm: "SM4-CBC" },
  { algorithm: "AES-ECB", allowWeak: true },
  { algorithm: "SM4-ECB", allowWeak: true },
);
const time = fc.constantFrom(
  "${timestamp}",
  "${timestampMs}",
  "${time}",
  "${time|as(yyyyMMddHHmmss,+08:00)}",
  "${time|as(dd/MM/yyyy HH:mm:ss.SSS,-03:30)}",
);

/** Steps that make an object of strings and numbers out of the JSON, and the JSON that they take. */
const payload = fc.oneof(
  fc.record({ json: strings, steps: fc.constant([]) }),
  fc.record({
    json: anyJson,
    steps: time.map((at) => [{ wrap: { success: { v: 2, at, data: "${body|string}" } } }]),
  }),
  fc.record({
    json: anyJson,
    steps: encodings.map((names) => [
      ...names.map((encode) => ({ encode })),
      { wrap: { success: { shop: "${vars.shop}", data: body } } },
    ]),
  }),
  fc.record({
    json: anyJson,
    steps: fc
      .tuple(cipher, binaryEncodings)
      .map(([encrypt, names]) => [
        { encrypt },
        ...names.map((encode) => ({ encode })),
        { wrap: { success: { data: body, ...(encrypt.iv === "carried" && { iv: "${iv}" }) } } },
      ]),
  }),
);

const algorithm = fc.constantFrom(
  ...["HS1", "HS256", "HS384", "HS512", "RS256", "PS256", "MD5withRSA"],
  ...["MD5", "SHA1", "SHA256", "SHA512", "SM3"],
);
const sorted = fc.record(
  {
    pair: fc.constantFrom("=", ":"),
    join: fc.constantFrom("&", "\n"),
    each: fc.constantFrom(["url"], ["rfc3986"]),
    keepEmpty: fc.boolean(),
  },
  { requiredKeys: [] },
);
const digest = fc.constantFrom("", "", "|sha256|hex", "|md5|HEX", "|sm3|base64", "|base64");

function signStep({ algorithm, carrier, covers, digest, sorted, encoding, time, byKeyId }) {
  const keyed = /^(MD5|SHA\d+|SM3)$/.test(algorithm) ? "&key=${secret}" : "";
  const sent = { kid: "${keyId}", t: time, n: "${nonce}", sig: signature };
  const carriers = {
    members: { members: sent },
    headers: {
      headers: Object.fromEntries(Object.entries(sent).map(([name, v]) => [`X-${name}`, v])),
    },
    params: { headers: { "X-Auth": { scheme: "ACME", params: sent } } },
  };
  const over = `\${method}\n\${target}\n${time}\n\${nonce}\n\${${covers}${digest}}${keyed}`;
  const options = { algorithm, over, encoding, byKeyId, allowWeak: true, ...carriers[carrier] };
  return { sign: covers === "sorted" ? { ...options, sorted } : options };
}

export const scenario = fc
  .record({
    payload,
    syntax: fc.constantFrom([], ["form"], ["form"], ["xml"], [{ xml: { root: "message" } }]),
    /** Where the syntax is a form: the members that travel in a request's query. */
    query: fc.constantFrom(undefined, ["sig", "t", "v", "iv"]),
    /** Whether the signature is over the fields, or over the bytes on the wire. */
    covers: fc.constantFrom("sorted", "sorted", "body"),
    carrier: fc.constantFrom("members", "members", "headers", "params"),
    algorithm,
    digest,
    sorted,
    encoding: binaryEncodings,
    time,
    byKeyId: fc.boolean(),
    changes: fc.array(fc.tuple(fc.noBias(fc.nat()), fc.constantFrom(1, 2, 4, 16, 32, 128)), {
      minLength: 2,
      maxLength: 2,
    }),
  })
  .map(({ payload: { json, steps }, syntax, query, changes, ...options }) => {
    const isOutermost = options.covers === "body" && options.carrier !== "members";
    // A form or XML turns numbers into strings, so the object's own bytes do not come back.
    const covers = isOutermost || syntax.length === 0 ? options.covers : "sorted";
    const sign = signStep({ ...options, covers });
    const format = isOutermost ? [...steps, ...syntax, sign] : [...steps, sign, ...syntax];
    const signer = /RS|PS/.test(options.algorithm) ? "RSA" : "DIGEST_SECRET";
    const usesQuery = query && syntax[0] === "form";
    const requestFormat = format.map((step) =>
      usesQuery && step === "form" ? { form: { query } } : step,
    );
    // Opening would take the caller's own parameters for fields.
    const target = usesQuery ? "/a" : "/a?b=1";
    return { format, requestFormat, target, signer, json, changes };
  });
