import type { Format } from "../../format/format.ts";
import type { Policy } from "../../policy/compile.ts";
import { everyRoute } from "../../policy/compile.ts";
import type { Route } from "../../policy/route.ts";
import { listed } from "../words.ts";
import { type Concern, distinct, settingPath } from "./concern.ts";

/** The parts of a request that none of a format's signatures covers. */
function uncoveredParts({ steps, toleranceSeconds }: Format): string[] {
  const covered = steps.flatMap(({ facts }) => facts.coverage ?? []);
  return [
    ...(covered.some(({ method }) => method) ? [] : ["the method"]),
    ...(covered.some(({ address }) => address === "target") ? [] : ["the target"]),
    ...(toleranceSeconds === undefined ? ["the time"] : []),
  ];
}

function concernsOf(policy: Policy, route: Route): Concern[] {
  const missing = route.requestFormat.signs ? uncoveredParts(route.requestFormat) : [];
  if (missing.length === 0) return [];
  const replayed = missing.includes("the time") ? "at any time" : "on another call";
  const concerns: Concern[] = [
    {
      rule: "request-signature-coverage",
      path: settingPath(policy, route, "requestFormat"),
      message:
        `the request signature leaves out ${listed(missing)}, so a captured request can be ` +
        `replayed ${replayed}. The format signed-request covers all three.`,
    },
  ];
  const free = missing.filter((part) => part !== "the time");
  if (route.originRequestFormat.signs && free.length > 0) {
    concerns.push({
      rule: "lent-key",
      path: settingPath(policy, route, "originRequestFormat"),
      message:
        `the caller's signature leaves out ${listed(free)}, so whoever captures a request can ` +
        "have it signed for another of the origin's operations. Narrow the route's match.",
    });
  }
  return concerns;
}

/** Request signatures that leave room to replay a request, or to send it elsewhere. */
export const weakRequestSignatures = (policy: Policy): Concern[] =>
  distinct(everyRoute(policy).flatMap((route) => concernsOf(policy, route)));
