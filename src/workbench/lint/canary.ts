// Finds a route that takes some requests from a verifying one by its `when`, and verifies nothing.
// Where it sends them makes no difference, since a canary often has an origin of its own.

import type { Policy } from "../../policy/compile.ts";
import { allowsMethod, matchRoute } from "../../policy/match.ts";
import type { Route } from "../../policy/route.ts";
import {
  type Condition,
  takesValue,
  type ValueCondition,
  valueConditionsIn,
} from "../../policy/when.ts";
import {
  type Example,
  type Examples,
  exampleText,
  type Paths,
  requestOf,
} from "../example-requests.ts";
import { overlapsAmong } from "../patterns.ts";
import { type Concern, nameOf, routePath } from "./concern.ts";
import { serves } from "./reach.ts";

const takesOneOf = (one: ValueCondition, other: ValueCondition): boolean =>
  [...other.texts, ...other.prefixes].some((value) => takesValue(one, value));

/** Two routes that want different values of one thing, as `?v=1` and `?v=2`, are for different callers. */
const areApart = (one: Route, other: Route): boolean =>
  valueConditionsIn(one.conditions).some((ours) =>
    valueConditionsIn(other.conditions).some(
      (theirs) =>
        ours.subject === theirs.subject && !takesOneOf(ours, theirs) && !takesOneOf(theirs, ours),
    ),
  );

/** A host of its own makes a route another site's. */
const narrowsCallers = ({ conditions }: Route): boolean =>
  conditions.some(({ kind }) => kind !== "host");

/** A request that `canary` takes, and that is like one which `verifying` takes. */
function takenRequest(
  policy: Policy,
  examples: Examples,
  canary: Route,
  verifying: Route,
): Example | undefined {
  function servedBy(
    route: Route,
    method: string,
    paths: Paths,
    conditions: readonly Condition[],
  ): Example | undefined {
    for (const example of examples.requests(method, paths, conditions)) {
      const request = example && requestOf(example);
      if (request && serves(route, matchRoute(policy, request))) return example;
    }
    return undefined;
  }
  const both = [...canary.conditions, ...verifying.conditions];
  for (const method of examples.methods) {
    if (!allowsMethod(canary, method) || !allowsMethod(verifying, method)) continue;
    for (const paths of examples.sharedPaths(canary.pattern, verifying.pattern)) {
      const taken = servedBy(canary, method, paths, both);
      if (taken && servedBy(verifying, method, paths, verifying.conditions)) return taken;
    }
  }
  return undefined;
}

/** One concern for each such route among `routes`. */
export function* unverifiedCanaries(
  policy: Policy,
  examples: Examples,
  routes: readonly Route[],
): Generator<Concern> {
  const overlapping = overlapsAmong(routes.filter(({ requestFormat }) => requestFormat.signs));
  for (const canary of routes) {
    if (canary.requestFormat.signs || !narrowsCallers(canary)) continue;
    for (const verifying of overlapping(canary.pattern, canary.conditions)) {
      if (verifying.index < canary.index || areApart(canary, verifying)) continue;
      const taken = takenRequest(policy, examples, canary, verifying);
      if (!taken) continue;
      const message =
        `${nameOf(canary)} verifies nothing, and takes requests such as ${exampleText(taken)} ` +
        `from ${nameOf(verifying)}, which does. Any caller can meet a when. Give both the same ` +
        '"requestFormat", or if that is meant, give the first "acceptWarnings": ["bypass"].';
      const otherSide = { routes: [verifying], message };
      yield {
        rule: "bypass",
        routes: [canary],
        path: [...routePath(canary), "when"],
        message,
        otherSide,
      };
      break;
    }
  }
}
