// The protections that a request loses when one route takes the place of another.

import type { Coverage, StepFacts } from "../../format/facts.ts";
import { hasAllowList } from "../../policy/headers.ts";
import { signerHeadersOf } from "../../policy/identity-headers.ts";
import { isRefusal } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import type { FormatSetting } from "../../policy/settings.ts";
import { listedUpTo } from "../words.ts";
import { lostFieldRules, MAX_RULES, newlyPassedTypes } from "./field-rules.ts";
import { callersKeysOf, type KeyRefs, keyInWords, keysAdded } from "./keys.ts";
import type { Decision } from "./settings.ts";

/** A protection that a request had, and no longer has. */
export interface Loss {
  kind: "signature" | "request check" | "encryption" | "header rule" | "field rule";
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
  [
    "header rule",
    "the allow-list of request headers",
    ({ headers }) => hasAllowList(headers.request),
  ],
];

/** Once the route does not set such a header, a caller may be able to. */
const signerHeaderChecks = (route: Route): typeof PROTECTIONS =>
  [...new Set(signerHeadersOf(route))].map((name) => [
    "header rule",
    `the signer's name in the header ${name}`,
    (each) => signerHeadersOf(each).includes(name),
  ]);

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

const refuses = ({ route, verdict }: Decision): boolean =>
  verdict === "refused" || isRefusal(route.respond);

const MAX_NAMED_KEYS = 10;

/** A caller who gains access is a loss too: the keys that `route` takes beside the old ones. */
function newCallers(old: readonly KeyRefs[], route: Route): Loss[] {
  const added = keysAdded(old, callersKeysOf(route));
  if (added.length === 0) return [];
  const names = listedUpTo(MAX_NAMED_KEYS, added.map(keyInWords));
  return [{ kind: "request check", what: `the check that kept out callers with ${names}` }];
}

export function lossesOf(old: Decision, now: Decision): Loss[] {
  // A refused request is not sent on and a preflight has no content, so neither loses anything.
  if (refuses(now) || now.verdict === "preflight") return [];
  const [before, after] = [old.route, now.route];
  if (refuses(old)) {
    if (after.requestFormat.signs)
      return newCallers(old.verdict === "refused" ? callersKeysOf(before) : [], after);
    return [{ kind: "request check", what: "the request check that refused it" }];
  }
  const losses = [
    ...PROTECTIONS,
    ...(after.respond ? [] : [...ORIGIN_PROTECTIONS, ...signerHeaderChecks(before)]),
    ...(after.requestFormat.signs ? REQUEST_CHECKS : []),
  ]
    .filter(([, , test]) => test(before) && !test(after))
    .map(([kind, what]) => ({ kind, what }));
  const oldKeys = callersKeysOf(before);
  if (oldKeys.length > 0) losses.push(...newCallers(oldKeys, after));
  for (const [index, rule] of lostFieldRules(before, after).entries()) {
    const what =
      index < MAX_RULES ? `the field rule ${rule}` : `more field rules than these ${MAX_RULES}`;
    losses.push({ kind: "field rule", what });
  }
  for (const type of newlyPassedTypes(before, after))
    losses.push({
      kind: "field rule",
      what: `the field rules for ${type}, which passFiles lets by`,
    });
  return losses;
}
