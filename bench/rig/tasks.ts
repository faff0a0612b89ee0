// The jobs that every contender does, and the check that it did them.
import assert from "node:assert/strict";
import { generateKeyPairSync, verify } from "node:crypto";
import { isDeepStrictEqual } from "node:util";

export const TASKS = ["code-data", "rsa-base64-url", "drop"] as const;
export type Task = (typeof TASKS)[number];

export const TITLES: Record<Task, string> = {
  "code-data": "`code-data`",
  "rsa-base64-url": "`rsa-base64-url`",
  drop: "`code-data`, dropping a member at any depth",
};

const DROPPED = ["node_id", "hexcode"];

export const ROUTES: object[] = [
  { match: "/code-data/*", format: "code-data" },
  { match: "/rsa-base64-url/*", format: "rsa-base64-url" },
  { match: "/drop/*", format: "code-data", fields: { drop: DROPPED.map((name) => `$..${name}`) } },
];

export const { privateKey: SIGNING_KEY, publicKey: PUBLIC_KEY } = generateKeyPairSync("rsa", {
  modulusLength: 2048,
  privateKeyEncoding: { type: "pkcs8", format: "pem" },
  publicKeyEncoding: { type: "spki", format: "pem" },
});

/** Splits the end of a signed object into what the signature covers and the signature. */
export function cutSignature(signed: Buffer): [covered: Buffer, signature: Buffer] {
  const at = signed.lastIndexOf(',"sign":"');
  return [
    Buffer.concat([signed.subarray(0, at), Buffer.from("}")]),
    Buffer.from(String(signed.subarray(at + 9, -2)), "base64"),
  ];
}

/** Throws unless `answer` is right. `cjson` forgives that library for printing an empty array as `{}`. */
export function checkAnswer(task: Task, body: Buffer, answer: string, cjson = false): void {
  const read = (text: string, dropped: string[]): Record<string, unknown> =>
    JSON.parse(text, (name, value: unknown) => {
      if (dropped.includes(name)) return undefined;
      return cjson && Array.isArray(value) && value.length === 0 ? {} : value;
    });
  let text = answer;
  if (task === "rsa-base64-url") {
    assert.doesNotMatch(answer, /[+/=]/, "the Base64 is not URL-encoded");
    const [covered, signature] = cutSignature(Buffer.from(decodeURIComponent(answer), "base64"));
    assert.ok(verify("sha256", covered, PUBLIC_KEY, signature), "the signature does not verify");
    text = String(covered);
  }
  const { timestamp, ...envelope } = read(text, []);
  assert.equal(typeof timestamp, task === "rsa-base64-url" ? "number" : "undefined");
  const data = read(String(body), task === "drop" ? DROPPED : []);
  assert.ok(
    isDeepStrictEqual(envelope, { code: 200, message: "success", data }),
    `${task}: the envelope is wrong`,
  );
}
