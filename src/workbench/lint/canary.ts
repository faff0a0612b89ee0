// Finds a route that takes some requests from a verifying one by its `when`, and verifies nothing.
// Where it sends them makes no difference, since a canary often has an origin of its own.

import type { RequestHead } from "../../http/head.ts";
import type { Policy } from "../../policy/compile.ts";
import { allowsMethod, matchRoute } from "../../policy/match.ts";
import { viewPath } from "../../policy/pattern.ts";
import type { Route } from "../../policy/route.ts";
import type { Candidate } from "../../policy/route-tree.ts";
import { matches, takesValue, type ValueCondition, valueConditionsIn } from "../../policy/when.ts";
import { type Example, type Examples, exampleText, requestOf } from "../example-requests.ts";
import { overlapsAmong } from "../patterns.ts";
import { type Concern, nameOf, routePath } from "./concern.ts";
import { serves } from "./reach.ts";

export const howToVerify = ({ reportOnly }: Route): string =>
  reportOnly ? 'set its "reportOnly" to false' : 'give it a "requestFormat" that verifies';

const takesOneOf = (one: ValueCondition, other: ValueCondition): boolean =>
  [...other.texts, ...other.prefixes].some((value) => takesValue(one, value));

/** Routes that want different values of one thing, as `?v=1` and `?v=2`, serve different callers. */
const areApart = (one: Route, other: Route): boolean =>
  valueConditionsIn(one.conditions).some((ours) =>
    valueConditionsIn(other.conditions).some(
      (theirs) =>
        ours.subject === theirs.subject && !takesOneOf(ours, theirs) && !takesOneOf(theirs, ours),
    ),
  );

/** A host of its own makes a route another site's. */
const mayBeCanary = ({ requestFormat, respond, conditions }: Route): boolean =>
  !requestFormat.signs && !respond && conditions.some(({ kind }) => kind !== "host");

/** The route that a request would get if there were no canaries. */
function stableRouteOf({ tree, defaults }: Policy, request: RequestHead): Route {
  const takes = ({ route }: Candidate): boolean =>
    !mayBeCanary(route) &&
    allowsMethod(route, request.method) &&
    route.conditions.every((condition) => matches(condition, request));
  return tree.candidates(viewPath(request.url.pathname), request).find(takes)?.route ?? defaults;
}

/** A request that has what all these routes ask for, and passes the test. */
function findRequest(
  examples: Examples,
  [one, other = one]: [Route, Route?],
  test: (request: RequestHead) => boolean,
): Example | undefined {
  for (const method of examples.methods) {
    if (!allowsMethod(one, method) || !allowsMethod(other, method)) continue;
    for (const example of examples.sharedRequests(
      [method],
      [one.pattern, other.pattern],
      [one, other],
    )) {
      const request = example && requestOf(example);
      if (request && test(request)) return example;
    }
  }
  return undefined;
}

function concernOf(canary: Route, stable: Route, taken: Example): Concern {
  const message =
    `${nameOf(canary)} verifies nothing, and takes requests such as ${exampleText(taken)} ` +
    `that ${nameOf(stable)} would verify. Any caller can meet a when. If that is meant, give the ` +
    `first "acceptWarnings": ["bypass"]. If not, ${howToVerify(canary)}.`;
  const path = [...routePath(canary), "when"];
  return {
    rule: "bypass",
    routes: [canary],
    path,
    message,
    otherSide: { routes: [stable], message },
  };
}

/** One concern for each such route among `routes`. */
export function* unverifiedCanaries(
  policy: Policy,
  examples: Examples,
  routes: readonly Route[],
): Generator<Concern> {
  const isServedBy = (route: Route, request: RequestHead): boolean =>
    serves(route, matchRoute(policy, request));
  const isMeantFor = (route: Route, request: RequestHead): boolean =>
    stableRouteOf(policy, request) === route;
  // A route that no request gets would be tried in vain with each of the other kind.
  const canaries = routes.filter(
    (route) => mayBeCanary(route) && findRequest(examples, [route], (it) => isServedBy(route, it)),
  );
  if (canaries.length === 0) return;
  const overlapping = overlapsAmong(
    routes.filter(
      (route) =>
        route.requestFormat.signs && findRequest(examples, [route], (it) => isMeantFor(route, it)),
    ),
  );
  for (const canary of canaries) {
    for (const stable of overlapping(canary.pattern, canary.conditions)) {
      if (stable.index < canary.index || areApart(canary, stable)) continue;
      const taken = findRequest(
        examples,
        [canary, stable],
        (it) => isServedBy(canary, it) && isMeantFor(stable, it),
      );
      if (!taken) continue;
      yield concernOf(canary, stable, taken);
      break;
    }
  }
}
