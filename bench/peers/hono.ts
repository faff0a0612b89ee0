// What one would write instead of using waxseal: middleware that parses, wraps and prints.
import { Buffer } from "node:buffer";
import { Hono, type MiddlewareHandler } from "hono";

type Env = { Bindings: { ORIGIN: string; SIGNING_KEY: string; PUBLIC_KEY: string } };

const RSA = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
const encoder = new TextEncoder();
let key: CryptoKey | undefined;

const envelope = (data: unknown): object => ({ code: 200, message: "success", data });

async function signAndEncode(data: unknown, pem: string): Promise<string> {
  key ??= await crypto.subtle.importKey(
    "pkcs8",
    Buffer.from(pem.replace(/-.*-/g, ""), "base64"),
    RSA,
    false,
    ["sign"],
  );
  const signed = encoder.encode(
    JSON.stringify({ ...envelope(data), timestamp: Math.floor(Date.now() / 1000) }),
  );
  const signature = Buffer.from(await crypto.subtle.sign(RSA, key, signed)).toString("base64");
  // Appending to the bytes saves printing the body a second time.
  const whole = Buffer.concat([signed.subarray(0, -1), encoder.encode(`,"sign":"${signature}"}`)]);
  return encodeURIComponent(whole.toString("base64"));
}

function rewrite(
  type: string,
  print: (data: unknown, pem: string) => string | Promise<string>,
): MiddlewareHandler<Env> {
  return async (c, next) => {
    await next();
    const { status } = c.res;
    const headers = new Headers(c.res.headers);
    const body = await print(await c.res.json(), c.env.SIGNING_KEY);
    for (const stale of ["content-length", "etag", "accept-ranges"]) headers.delete(stale);
    headers.set("content-type", `${type}; charset=utf-8`);
    c.res = undefined;
    c.res = new Response(body, { status, headers });
  };
}

let callersKey: CryptoKey | undefined;

/** Checks a request as the format `signed-request` does. */
const verifyRequest: MiddlewareHandler<Env> = async (c, next) => {
  callersKey ??= await crypto.subtle.importKey(
    "spki",
    Buffer.from(c.env.PUBLIC_KEY, "base64"),
    RSA,
    false,
    ["verify"],
  );
  const [time, nonce] = [c.req.header("x-timestamp"), c.req.header("x-nonce")];
  const { pathname, search } = new URL(c.req.url);
  const text = `${c.req.method}\n${pathname}${search}\n${time}\n${nonce}\n${await c.req.text()}\n`;
  const signature = Buffer.from(c.req.header("x-signature") ?? "", "base64");
  const isGood = await crypto.subtle.verify(RSA, callersKey, signature, encoder.encode(text));
  return isGood && Math.abs(Date.now() / 1000 - Number(time)) <= 300 ? next() : c.text("", 401);
};

const withoutIds = (name: string, value: unknown): unknown =>
  name === "node_id" || name === "hexcode" ? undefined : value;

export default new Hono<Env>()
  .use(
    "/code-data/*",
    rewrite("application/json", (data) => JSON.stringify(envelope(data))),
  )
  .use(
    "/drop/*",
    rewrite("application/json", (data) => JSON.stringify(envelope(data), withoutIds)),
  )
  .use("/rsa-base64-url/*", rewrite("text/plain", signAndEncode))
  .use("/verified/*", verifyRequest, rewrite("text/plain", signAndEncode))
  .get("*", (c) => fetch(c.env.ORIGIN + c.req.path, c.req.raw));
