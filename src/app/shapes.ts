import { createSign } from "node:crypto";
import { encoder } from "../bytes/encode.ts";
import { Body } from "../http/body.ts";
import { StreamSource } from "../http/source.ts";
import { compileFields } from "../json/fields.ts";
import type { Policy } from "../policy/compile.ts";
import { type Arrival, Exchange } from "./exchange.ts";

const blanks = new WeakMap<Policy, unknown[]>();

/**
 * Keeps a blank instance of each class that every request uses, for as long as the policy lives. Large bodies bring a
 * full garbage collection several times a second. One that finds no instance of a class drops its hidden class, and
 * all optimized code that uses it. An object that gains members later, or is spread into a larger one, does the same.
 */
export function keepShapes(policy: Policy): void {
  if (blanks.has(policy)) return;
  const facts = { method: "GET", url: new URL("http://localhost/"), headers: new Headers() };
  const timer = setTimeout(() => {});
  clearTimeout(timer);
  blanks.set(policy, [
    timer,
    Body.of(),
    encoder(["hex"]),
    createSign("SHA256"),
    compileFields([]).filter({ success: true, lines: false }),
    new Exchange({ facts } as Arrival, policy),
    new StreamSource(undefined as never, { timeoutMs: 0 }),
  ]);
}
