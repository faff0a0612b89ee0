// Finds the entry of a reshape that failed a request. A fault does not say which of them it was.

import { transform } from "../../bytes/bytes.ts";
import { attempt, isFault } from "../../fault.ts";
import { minifyJson } from "../../json/scan/check.ts";
import type { Route } from "../../policy/route.ts";
import { reshaper } from "../../template/reshape.ts";
import type { Scope } from "../../template/scope.ts";
import { bytesOf } from "../messages.ts";
import { entriesOf, entryName } from "../reshape-entries.ts";
import type { Traced } from "../trace.ts";

const TOO_LARGE =
  "Each selected value is held whole. Select a list's items, as $.list[*] does, or raise maxBufferBytes.";
const REPEATS = "Parsers differ on which of the two counts, so the template may not read it.";

/** Runs the entry that was next on the body that it got, and explains the fault if that recurs. */
export function explainFailedEntry(
  route: Route,
  trace: readonly Traced[],
  detail: string,
  scope: Scope,
): string | undefined {
  const failedAt = trace.findIndex(({ type }) => type === "failure");
  const passed = failedAt < 0 ? [] : trace.slice(0, failedAt);
  const wasAnswered = passed.some(({ type }) => type === "reply" || type === "respond");
  const next = entriesOf(route, wasAnswered ? "reshape" : "requestReshape").find(
    ({ entry }) => !passed.some((each) => "entry" in each && each.entry === entry),
  );
  const json = attempt(() => minifyJson(bytesOf(passed.at(-1)?.stage.body.text)));
  if (!next || !json) return undefined;
  try {
    transform(reshaper(next.entry, scope, route.maxBufferBytes), json);
  } catch (error) {
    if (!isFault(error)) throw error;
    const advice = error.code === "too_large" ? TOO_LARGE : REPEATS;
    if (detail.endsWith(error.detail))
      return `The entry ${entryName(next)} failed: ${error.detail}. ${advice}`;
  }
  return undefined;
}
