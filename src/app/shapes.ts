import { encoder } from "../bytes/encoding.ts";
import { responseMessage } from "../format/message.ts";
import { Exchange } from "../gateway/exchange.ts";
import { StreamSource } from "../http/source.ts";
import { compileFields } from "../json/rules/fields.ts";
import type { Policy } from "../policy/compile.ts";
import { WorkerHost } from "./host.ts";

const keptAlive = new WeakMap<Policy, unknown[]>();

/**
 * Keeps one instance of each class that requests use alive, for speed. When a full garbage
 * collection finds no instance of a class, V8 drops its hidden class and all code that was
 * optimized for it. Bodies of 1 MB cause that several times a second, and cost a tenth or more.
 */
export function keepShapes(policy: Policy): void {
  if (keptAlive.has(policy)) return;
  const unused = undefined as never;
  const host = new WorkerHost(new Request("http://localhost/"), {}, unused, unused);
  const exchange = new Exchange(host.arrival, policy, host);
  const timer = setTimeout(() => {});
  clearTimeout(timer);
  keptAlive.set(policy, [
    timer,
    // A reply gets another hidden class when it gains this member.
    Object.assign(responseMessage(200, new Headers()), { forwarding: () => {} }),
    encoder(["hex"]),
    // Rules that hide something have a filter of their own class.
    ...[{}, { drop: ["$.a"] }].map((rules) =>
      compileFields([rules]).filter({ success: true, lines: false }),
    ),
    exchange,
    exchange.context("format"),
    new StreamSource(unused, { timeoutMs: 0 }),
  ]);
}
