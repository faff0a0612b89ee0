// V8 compiles a function when it is first called, and that was most of the cost of an isolate's
// first request. Start-up has a CPU allowance of its own, so a made-up request is served there.
// No timer, random number or I/O is allowed at that time, so the origin's answer is made up too.

import { utf8 } from "../bytes/bytes.ts";
import { updateContent } from "../format/message.ts";
import type { Exchange } from "../gateway/exchange.ts";
import { type Inbound, type Reply, replyOf } from "../gateway/messages.ts";
import { Body } from "../http/body.ts";
import { compilePolicy } from "../policy/compile.ts";
import { Handlers } from "./handlers.ts";
import { WorkerHost } from "./host.ts";
import type { HandlerContext } from "./types.ts";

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

class WarmUpHost extends WorkerHost {
  override async send(_: Inbound, { route }: Exchange): Promise<Reply> {
    const reply = replyOf(new Response(null, { headers }), route);
    updateContent(reply, { body: Body.of(utf8('{"a":1,"b":["c"]}')) });
    return reply;
  }
}

export async function warmUp(): Promise<Response> {
  const request = new Request("https://caller.invalid/a/b", { method: "HEAD", headers });
  const app = { handlers: new Handlers(), finally: [] };
  return new WarmUpHost(request, ENV, {} as HandlerContext, app).serve(compilePolicy(POLICY));
}
