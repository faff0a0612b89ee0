// Verifies an rsa-json or rsa-base64-url response, and prints the signed JSON.
// Usage: node verify.mjs public.pem < response
import { verify } from "node:crypto";
import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";

function refuse(why) {
  console.error(`not verified: ${why}`);
  process.exit(1);
}

// Latin-1 maps each byte to one character, so no byte changes on the way.
let body = (await buffer(process.stdin)).toString("latin1").trim();
if (!body.startsWith("{"))
  body = Buffer.from(new URLSearchParams(`b=${body}`).get("b"), "base64").toString("latin1");

const end = /,"timestamp":(\d+),"sign":"([A-Za-z0-9+/=]+)"}$/.exec(body) ?? refuse("no signature");
const [, timestamp, signature] = end;
const signed = Buffer.from(`${body.slice(0, end.index)},"timestamp":${timestamp}}`, "latin1");

if (!verify("sha256", signed, readFileSync(process.argv[2]), Buffer.from(signature, "base64")))
  refuse("bad signature");
if (Math.abs(Date.now() / 1000 - timestamp) > 300) refuse("stale timestamp");
process.stdout.write(signed);
