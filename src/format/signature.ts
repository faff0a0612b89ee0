import { Fault } from "../fault.ts";
import * as is from "../schema/is.ts";
import { help, option } from "../schema/options.ts";
import type { TemplateContext } from "../template/scope.ts";
import { nowOf } from "../template/scope.ts";

/** The fault for a message whose signature is missing, malformed or wrong. */
export const badSignature = (detail: string): Fault => new Fault("bad_signature", detail);

export const DEFAULT_TOLERANCE_SECONDS = 300;

export const toleranceOption = option(
  is.integer({ minimum: 0 }),
  help("When opening: how far a signed time may be from now. Default 300."),
);

/** How each kind of signed time reads as milliseconds. */
const TIMES: Record<string, (text: string) => number> = {
  timestamp: (text) => (/^\d{1,15}$/.test(text) ? Number(text) * 1000 : Number.NaN),
  timestampMs: (text) => (/^\d{1,15}$/.test(text) ? Number(text) : Number.NaN),
  time: (text) => Date.parse(text),
};

export const TIME_VARIABLES: readonly string[] = Object.keys(TIMES);

/** NaN if the text is no such time. */
export const millisecondsOf = (variable: string, text: string): number =>
  TIMES[variable]?.(text) ?? Number.NaN;

/** The variables that make a message fresh. Unsigned, they would only look like protection. */
export const FRESHNESS: readonly string[] = [...TIME_VARIABLES, "nonce"];

export function assertFresh(
  signedMs: number,
  toleranceSeconds: number,
  context: TemplateContext,
): void {
  const age = Math.trunc((nowOf(context) - signedMs) / 1000);
  if (Math.abs(age) <= toleranceSeconds) return;
  const when = age > 0 ? `${age} s old` : `${-age} s ahead`;
  const detail = `the signed time is ${when}; toleranceSeconds is ${toleranceSeconds}`;
  throw new Fault("stale_message", detail);
}

/**
 * Refuses a message if a time among the `signed` variables is too far from now. Returns that time.
 */
export function checkTimes(
  values: ReadonlyMap<string, string>,
  signed: readonly string[],
  toleranceSeconds: number,
  context: TemplateContext,
): number | undefined {
  let signedMs: number | undefined;
  for (const name of TIME_VARIABLES) {
    if (!signed.includes(name)) continue;
    signedMs = millisecondsOf(name, values.get(name) ?? "");
    if (Number.isNaN(signedMs)) {
      throw new Fault("stale_message", `the signed ${name} is not a time`);
    }
    assertFresh(signedMs, toleranceSeconds, context);
  }
  return signedMs;
}
