// The protections that a request loses when one route takes the place of another.

import type { Coverage, StepFacts } from "../../format/facts.ts";
import type { FieldRules } from "../../json/rules/fields.ts";
import type { Route } from "../../policy/route.ts";
import type { FormatSetting } from "../../policy/settings.ts";
import type { Decision } from "./settings.ts";
import { RULE_SETTINGS, ruleSetsOf } from "./settings.ts";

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

/** For each format of a route: the kind and words of a lost signature, and whose encryption it is. */
const FORMATS = [
  ["requestFormat", "request check", "the check of the request's signature", "the request's"],
  ["format", "signature", "the reply's signature", "the reply's"],
  ["originRequestFormat", "signature", "the signature toward the origin", "the origin request's"],
  ["originFormat", "signature", "the check of the origin's signature", "the origin answer's"],
] as const;

/** What a request's signature may cover. */
const COVERED: Record<string, (coverage: Coverage) => boolean> = {
  "whole body": ({ deliversUnsigned }) => !deliversUnsigned,
  method: ({ method }) => method,
  path: ({ address }) => address !== "none",
  query: ({ address }) => address === "target",
  age: ({ time }) => time,
};

/** A route that serves the OpenAPI document sends it as it is. */
const factsOf = (route: Route, setting: FormatSetting): StepFacts[] =>
  route.openapi && setting === "format" ? [] : route[setting].steps.map(({ facts }) => facts);

function weakerRequestChecks(before: Route, after: Route): string[] {
  if (!after.requestFormat.signs) return [];
  const covers = (route: Route, part: (coverage: Coverage) => boolean): boolean =>
    factsOf(route, "requestFormat").some(({ coverage }) => coverage && part(coverage));
  const lost = Object.entries(COVERED)
    .filter(([, part]) => covers(before, part) && !covers(after, part))
    .map(([name]) => `the check of the request's ${name}`);
  if (before.once && !after.once) lost.push("the check for replays");
  return lost;
}

export function lossesOf(old: Decision, now: Decision): Loss[] {
  // A refused request is not sent on and a preflight has no content, so neither loses anything.
  if (now.verdict !== "served") return [];
  const [before, after] = [old.route, now.route];
  if (old.verdict === "refused") {
    if (after.requestFormat.signs) return [];
    return [{ kind: "request check", what: "the request check that refused it" }];
  }
  const losses: Loss[] = [];
  for (const [setting, kind, signature, whose] of FORMATS) {
    const has = (route: Route, purpose: StepFacts["purpose"]): boolean =>
      factsOf(route, setting).some((facts) => facts.purpose === purpose);
    if (has(before, "signature") && !has(after, "signature"))
      losses.push({ kind, what: signature });
    if (has(before, "encryption") && !has(after, "encryption"))
      losses.push({ kind: "encryption", what: `${whose} encryption` });
  }
  for (const what of weakerRequestChecks(before, after))
    losses.push({ kind: "request check", what });
  for (const rule of lostFieldRules(before, after))
    losses.push({ kind: "field rule", what: `the field rule ${rule}` });
  return losses;
}
