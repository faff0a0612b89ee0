// V8 compiles a function when it is first called, and that was most of the cost of an isolate's
// first request. Start-up has a CPU allowance of its own, so a made-up request is served there.
// No timer, random number or I/O is allowed at that time, so the origin's answer is made up too.
import { utf8 } from "../bytes/bytes.ts";
import { updateContent } from "../format/message.ts";
import { destinationOf } from "../gateway/origin/destination.ts";
import { outgoing } from "../gateway/origin/fetch.ts";
import { replyOf } from "../gateway/reply-of.ts";
import { Body } from "../http/body.ts";
import { compilePolicy } from "../policy/compile.ts";
import { arrivalOf } from "./arrival.ts";
import { Exchange } from "./exchange.ts";
import { respond } from "./respond.ts";

const FORMAT = [
  { wrap: { success: { code: "${code}", data: "${body}" }, recognize: true } },
  { sign: { algorithm: "HS256", members: { at: "${timestamp}", sign: "${signature}" } } },
  "base64",
  "url",
];
const POLICY = JSON.stringify({
  version: 1,
  defaults: { format: "rsa-json" },
  routes: [{ match: "/:a/*", format: FORMAT }],
});
/** The answer is thrown away, so this key protects nothing. */
const ENV = { ORIGIN: "https://origin.invalid", SIGNING_KEY: "not a secret" };
const headers = { "content-type": "application/json", etag: '"a"', "x-request-id": "a" };

export async function warmUp(): Promise<Response> {
  const request = new Request("https://caller.invalid/a/b", { method: "HEAD", headers });
  const exchange = new Exchange(arrivalOf(request, ENV), compilePolicy(POLICY));
  await exchange.prepareRequest();
  const { match, route } = exchange;
  const destination = destinationOf(route.origin, undefined, ENV);
  outgoing({
    request,
    arrived: request,
    destination,
    match,
    context: exchange.context({ peer: "origin" }),
  });
  const reply = replyOf(new Response(null, { headers }), route);
  updateContent(reply, { body: Body.of(utf8('{"a":1,"b":["c"]}')) });
  return respond(exchange.receive(reply), exchange);
}
