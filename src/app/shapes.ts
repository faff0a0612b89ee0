import { encoder } from "../bytes/encoding.ts";
import { type Arrival, Exchange } from "../gateway/exchange.ts";
import { Body } from "../http/body.ts";
import { StreamSource } from "../http/source.ts";
import { compileFields } from "../json/rules/fields.ts";
import type { Policy } from "../policy/compile.ts";

const keptAlive = new WeakMap<Policy, unknown[]>();

/**
 * Keeps one instance of each class that requests use alive, for speed. When a full garbage
 * collection finds no instance of a class, V8 drops its hidden class and all code that was
 * optimized for it. Bodies of 1 MB cause that several times a second, and cost a tenth or more.
 */
export function keepShapes(policy: Policy): void {
  if (keptAlive.has(policy)) return;
  const head = { method: "GET", url: new URL("http://localhost/"), headers: new Headers() };
  const timer = setTimeout(() => {});
  clearTimeout(timer);
  keptAlive.set(policy, [
    timer,
    Body.of(),
    encoder(["hex"]),
    compileFields([]).filter({ success: true, lines: false }),
    new Exchange({ head } as Arrival, policy, undefined as never),
    new StreamSource(undefined as never, { timeoutMs: 0 }),
  ]);
}
