// Lint rules about the formats that routes use.

import { BUILT_IN } from "../../format/built-in.ts";
import { type Caution, signs } from "../../format/facts.ts";
import type { Format } from "../../format/format.ts";
import type { Step } from "../../format/step.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import { hasAllowList } from "../../policy/headers.ts";
import type { Route } from "../../policy/route.ts";
import { FORMAT_SETTINGS, type FormatSetting } from "../../policy/settings.ts";
import { listed } from "../words.ts";
import { atSetting, type Concern } from "./concern.ts";

/** Which of a request's method and target none of a format's signatures covers. */
function uncoveredParts({ steps }: Format): string[] {
  const covered = steps.flatMap(({ facts }) => facts.coverage ?? []);
  return [
    ...(covered.some(({ method }) => method) ? [] : ["the method"]),
    ...(covered.some(({ address }) => address === "target") ? [] : ["the target"]),
  ];
}

/** Request signatures that leave room to replay a request, or to send it elsewhere. */
function* weakRequestSignatures(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy).filter(({ requestFormat }) => requestFormat.signs)) {
    // Only its code knows what a step in code covers.
    if (route.requestFormat.steps.some((step) => signs(step) && !step.facts.key)) continue;
    const uncovered = uncoveredParts(route.requestFormat);
    const signsTime = route.requestFormat.toleranceSeconds !== undefined;
    const missing = signsTime ? uncovered : [...uncovered, "the time"];
    if (missing.length > 0) {
      const replayed = signsTime ? "on another call" : "at any time";
      const message =
        `the request signature leaves out ${listed(missing)}, so a captured request can be ` +
        `replayed ${replayed}. The format signed-request covers all three.`;
      yield {
        rule: "request-signature-coverage",
        ...atSetting(route, "requestFormat"),
        message,
      };
    }
    if (uncovered.length > 0 && route.originRequestFormat.signs) {
      const message =
        `the caller's signature leaves out ${listed(uncovered)}, so whoever captures a request can ` +
        "have it signed for another of the origin's operations. Narrow the route's match.";
      yield { rule: "lent-key", ...atSetting(route, "originRequestFormat"), message };
    }
  }
}

/** The origin may take a caller's header, such as `X-User`, as sent by whoever sealed the request. */
function* forwardedHeaders(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    const { originRequestFormat, headers } = route;
    if (originRequestFormat.steps.length === 0 || hasAllowList(headers.request)) continue;
    const message =
      "a caller's own headers, such as Cookie, go on with the sealed request, and the origin may " +
      'take them as yours. Let only the standard ones through: "headers": {"request": {"*": null}}.';
    yield { rule: "forwarded-headers", ...atSetting(route, "originRequestFormat"), message };
  }
}

function* reportsOnly(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    if (!route.reportOnly && !route.written[1]?.reportOnly) continue;
    const message = route.reportOnly
      ? "requestFormat refuses nothing here: a request that fails its check is logged, and goes on. " +
        'Once the log shows no caller whom you want to keep, set "reportOnly": false.'
      : "this applies only to a requestFormat, and the route has none. Give it one, or remove this.";
    yield { rule: "report-only", ...atSetting(route, "reportOnly"), message };
  }
}

/** Each step of each route's formats, with the setting that it comes from. */
function* everyStep(policy: Policy): Generator<[Step, FormatSetting, Route]> {
  for (const route of everyRoute(policy))
    for (const setting of FORMAT_SETTINGS)
      for (const step of route[setting].steps) yield [step, setting, route];
}

const APPLIES: Record<Caution["when"], readonly FormatSetting[]> = {
  "opening requests": ["requestFormat"],
  opening: ["requestFormat", "originFormat"],
  always: FORMAT_SETTINGS,
};

/** The warnings that steps declare in their facts, at each setting where they apply. */
function* stepCautions(policy: Policy): Generator<Concern> {
  for (const [{ facts }, setting, route] of everyStep(policy)) {
    for (const { when, rule, message } of facts.cautions ?? [])
      if (APPLIES[when].includes(setting)) yield { rule, ...atSetting(route, setting), message };
  }
}

/**
 * The built-in format that gave a step `allowWeak`. A copy in the policy is its author's choice.
 */
function weakBuiltInOf({ options }: Step): string | undefined {
  if (!(options as { allowWeak?: boolean } | undefined)?.allowWeak) return undefined;
  return Object.keys(BUILT_IN).find((name) =>
    ([BUILT_IN[name]] as unknown[])
      .flat()
      .some((step) => Object.values(step as object).includes(options)),
  );
}

/** Each built-in format that sets `allowWeak` for its user. */
function* weakBuiltIns(policy: Policy): Generator<Concern> {
  for (const [step, setting, route] of everyStep(policy)) {
    const name = weakBuiltInOf(step);
    if (!name) continue;
    const message =
      `the built-in format ${name} sets "allowWeak", because its protocol needs ` +
      `${step.facts.summary}, which is weak. Use it only where the other side requires it.`;
    yield { rule: "weak-built-in", ...atSetting(route, setting), message, cause: name };
  }
}

export const FORMAT_RULES = [
  weakRequestSignatures,
  reportsOnly,
  forwardedHeaders,
  stepCautions,
  weakBuiltIns,
];
