// The protections that a request loses when one route takes the place of another.

import type { Coverage, StepFacts } from "../../format/facts.ts";
import { isFailure } from "../../http/status.ts";
import type { FieldRules } from "../../json/rules/fields.ts";
import type { Route } from "../../policy/route.ts";
import type { FormatSetting } from "../../policy/settings.ts";
import { type Decision, RULE_SETTINGS, ruleSetsOf } from "./settings.ts";

/** These say where a set's rules apply, and are no rules themselves. */
const MODIFIERS = ["on", "ignoreCase", "caseExcept"];

type Mask = NonNullable<FieldRules["mask"]>[string];

const appliesAsWidely = (now: FieldRules, old: FieldRules): boolean =>
  (now.on !== "success" || old.on === "success") && (now.ignoreCase === true || !old.ignoreCase);

const hidesAsMuch = (now: Mask | undefined, old: Mask): boolean =>
  now !== undefined &&
  (now.keepStart ?? 0) <= (old.keepStart ?? 0) &&
  (now.keepEnd ?? 0) <= (old.keepEnd ?? 0) &&
  (now.keepFrom === undefined || now.keepFrom === old.keepFrom);

/**
 * The rules of one set that none of the new sets replaces. Paths are compared as they are written.
 */
function lostFrom(old: FieldRules, sets: readonly FieldRules[]): string[] {
  const replacements = sets.filter((set) => appliesAsWidely(set, old));
  const isDropped = (path: string): boolean =>
    replacements.some(({ drop }) => drop?.includes(path));
  const { keep, drop = [], mask = {}, rename = {}, ...others } = old;
  const lost = drop.filter((path) => !isDropped(path)).map((path) => `drop ${path}`);
  for (const [path, shape] of Object.entries(mask)) {
    if (!isDropped(path) && !replacements.some((set) => hidesAsMuch(set.mask?.[path], shape)))
      lost.push(`mask ${path}`);
  }
  if (keep && !sets.some((set) => set.keep?.every((path) => keep.includes(path))))
    lost.push(`keep only ${keep.join(", ")}`);
  for (const path of Object.keys(rename)) {
    if (!isDropped(path) && !sets.some((set) => set.rename?.[path] !== undefined))
      lost.push(`rename ${path}`);
  }
  for (const [name, value] of Object.entries(others)) {
    const isKept = sets.some((set) => set[name as keyof FieldRules]);
    if (value && !MODIFIERS.includes(name) && !isKept) lost.push(name);
  }
  return lost;
}

/** The field rules that `before` applies and `after` does not, such as `drop $..password`. */
function lostFieldRules(before: Route, after: Route): string[] {
  const lost = RULE_SETTINGS.flatMap((setting) =>
    ruleSetsOf(before, setting)
      .flatMap((set) => lostFrom(set, ruleSetsOf(after, setting)))
      .map((rule) => (setting === "fields" ? rule : `${rule} (${setting})`)),
  );
  return [...new Set(lost)];
}

/** A protection that a request had, and no longer has. */
export interface Loss {
  kind: "signature" | "request check" | "encryption" | "field rule";
  /** Completes "It loses …". */
  what: string;
}

type Test = (route: Route) => boolean;

/** A route that serves the OpenAPI document sends it as it is. */
const factsOf = (route: Route, setting: FormatSetting): StepFacts[] =>
  route.openapi && setting === "format" ? [] : route[setting].steps.map(({ facts }) => facts);

const has =
  (setting: FormatSetting, purpose: StepFacts["purpose"]): Test =>
  (route) =>
    factsOf(route, setting).some((facts) => facts.purpose === purpose);

const PROTECTIONS: [Loss["kind"], what: string, Test][] = [
  ["request check", "the check of the request's signature", has("requestFormat", "signature")],
  ["encryption", "the request's encryption", has("requestFormat", "encryption")],
  ["signature", "the reply's signature", has("format", "signature")],
  ["encryption", "the reply's encryption", has("format", "encryption")],
];

const ORIGIN_PROTECTIONS: typeof PROTECTIONS = [
  ["signature", "the signature toward the origin", has("originRequestFormat", "signature")],
  ["encryption", "the origin request's encryption", has("originRequestFormat", "encryption")],
  ["signature", "the check of the origin's signature", has("originFormat", "signature")],
  ["encryption", "the origin answer's encryption", has("originFormat", "encryption")],
];

const covers =
  (part: (coverage: Coverage) => boolean): Test =>
  (route) =>
    factsOf(route, "requestFormat").some(({ coverage }) => coverage && part(coverage));

/** What a request can lose although its signature is still checked. */
const REQUEST_CHECKS: typeof PROTECTIONS = [
  ["request check", "the check of the request's whole body", covers((it) => !it.deliversUnsigned)],
  ["request check", "the check of the request's method", covers((it) => it.method)],
  ["request check", "the check of the request's path", covers((it) => it.address !== "none")],
  ["request check", "the check of the request's query", covers((it) => it.address === "target")],
  ["request check", "the check of the request's age", covers((it) => it.time)],
  ["request check", "the check for replays", ({ once }) => once],
];

export function lossesOf(old: Decision, now: Decision): Loss[] {
  // A refused request is not sent on and a preflight has no content, so neither loses anything.
  if (now.verdict !== "served") return [];
  const [before, after] = [old.route, now.route];
  // Nor does a request to a route that has been closed.
  if (after.respond && isFailure(after.respond.status)) return [];
  if (old.verdict === "refused") {
    if (after.requestFormat.signs) return [];
    return [{ kind: "request check", what: "the request check that refused it" }];
  }
  const losses = [
    ...PROTECTIONS,
    ...(after.respond ? [] : ORIGIN_PROTECTIONS),
    ...(after.requestFormat.signs ? REQUEST_CHECKS : []),
  ]
    .filter(([, , test]) => test(before) && !test(after))
    .map(([kind, what]) => ({ kind, what }));
  for (const rule of lostFieldRules(before, after))
    losses.push({ kind: "field rule", what: `the field rule ${rule}` });
  return losses;
}
