// Finds requests that two policies treat differently, by making up examples and asking the Worker's
// own matching about each.

import { cached } from "../../collections.ts";
import type { Policy } from "../../policy/compile.ts";
import { problemsOf } from "../../policy/error.ts";
import { allowsMethod, matchRoute } from "../../policy/match.ts";
import { type Example, Examples, requestOf } from "../example-requests.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { type Loss, lossesOf } from "./losses.ts";
import { candidatePairs, type Pair, type Placed, served } from "./pairs.ts";
import type { SettingChange } from "./parts.ts";
import { type Decision, treatedAlike, treatmentChanges } from "./settings.ts";

/** A request that is treated differently, and the route that it gets in each policy. */
interface AffectedRequest extends Example {
  /** `routes[2] POST /pay/*`, or `defaults`. */
  before: string;
  after: string;
}

/** Requests whose treatment changes in the same way. */
export interface Effect {
  losses: Loss[];
  changes: SettingChange[];
  examples: AffectedRequest[];
}

export interface Effects {
  /** Those with losses come first. */
  effects: Effect[];
  /** Why some or all of the requests were not compared. */
  caveat?: string;
}

/** Thousands of routes that each overlap thousands of others have millions of combinations. */
const MAX_FOUND = 50_000;
const MAX_SEARCH_MS = 5000;

/** Processor time, so that a busy machine finds as much as an idle one. */
const cpuMs = (): number => process.cpuUsage().user / 1000;

const idOf = (pair: Pair): string =>
  pair.map(({ route, verdict, at }) => `${route.index} ${verdict} ${at.index}`).join();

const takes = ({ route, verdict }: Decision, method: string): boolean =>
  verdict === "refused" || allowsMethod(route, method);

/** The CORS preflight for a request. */
function preflightOf({ request, headers }: Example): Example {
  const [method = "", target] = request.split(" ");
  return {
    request: `OPTIONS ${target}`,
    headers: [
      ...headers,
      ["Origin", "https://app.example.com"],
      ["Access-Control-Request-Method", method],
    ],
  };
}

/** The requests that have what both decisions need. If any request gets the two, one of these does. */
function requestsFor(pair: Pair, examples: Examples): Iterable<Example | undefined> {
  const [old, now] = pair;
  const methods = examples.methods.filter((each) => pair.every((one) => takes(one, each)));
  return examples.sharedRequests(methods, [old.at.pattern, now.at.pattern], [old.route, now.route]);
}

/** What the two policies decide for an example. Undefined if it is not a valid request. */
function decisionsFor(example: Example, policies: Policy[]): Pair | undefined {
  const request = requestOf(example);
  const matches = request && policies.map((policy) => matchRoute(policy, request));
  if (!matches || matches.some(({ view }) => view.hasTraversal)) return undefined;
  return matches.map(
    ({ route, refusal, isPreflight, guard }, index): Placed => ({
      route,
      at: guard && route === policies[index]?.defaults ? guard : route,
      verdict: refusal ? "refused" : isPreflight ? "preflight" : "served",
    }),
  ) as Pair;
}

type Found = [pair: Pair, example: Example];

/** One example for each pair of decisions that some request gets and that treat it differently. */
function search(before: Policy, after: Policy): { found: Found[]; complete: boolean } {
  const routes = [...before.routes, ...after.routes];
  const examples = new Examples(before, after);
  const found = new Map<string, Found>();
  const refusedByBoth: Example[] = [];

  /** Keeps an example if it shows something new, and returns the id of the pair that it gets. */
  function ask(example: Example): string | undefined {
    const pair = decisionsFor(example, [before, after]);
    if (!pair) return undefined;
    const id = idOf(pair);
    if (!found.has(id) && !treatedAlike(...pair)) found.set(id, [pair, example]);
    return id;
  }

  // Each route's own request comes first, so that a search that is cut short still has those.
  for (const route of routes) {
    const [plainest] = requestsFor([served(route), served(route)], examples);
    if (plainest) ask(plainest);
  }

  const deadline = cpuMs() + MAX_SEARCH_MS;
  let complete = true;
  for (const pair of candidatePairs(before, after)) {
    if (found.size >= MAX_FOUND || cpuMs() >= deadline) {
      complete = false;
      break;
    }
    const id = idOf(pair);
    // Where both policies refuse a request, its preflight still goes through.
    const bothRefuse = pair.every(({ verdict }) => verdict === "refused");
    if (!bothRefuse && (found.has(id) || treatedAlike(...pair))) continue;
    for (const example of requestsFor(pair, examples)) {
      if (!example) complete = false;
      if (!example && cpuMs() >= deadline) break;
      if (!example || ask(example) !== id) continue;
      if (!bothRefuse) break;
      refusedByBoth.push(example);
    }
  }

  // Preflights come last, so that one is the example only where no plainer request is.
  for (const example of refusedByBoth) ask(preflightOf(example));
  return { found: [...found.values()], complete };
}

const BY_SEVERITY: Loss["kind"][] = [
  "request check",
  "signature",
  "encryption",
  "header rule",
  "field rule",
];

const rankOf = ({ losses }: Effect): number =>
  Math.min(BY_SEVERITY.length, ...losses.map(({ kind }) => BY_SEVERITY.indexOf(kind)));

const nameOf = ({ route }: Decision, { defaults }: Policy): string =>
  route === defaults ? "defaults" : `routes[${route.index}] ${route.name}`;

/** For a `catch`: the first problem of a `PolicyError`, as `line 3: …`. */
export function whyInvalid(error: unknown): string {
  const [first] = problemsOf(error);
  return `line ${first?.line}: ${first?.message}`;
}

/** Which requests two policies treat differently, and how. */
export function effectsOf(before: string, after: string, options: PolicyOptions = {}): Effects {
  const policies: Policy[] = [];
  try {
    for (const text of [before, after]) policies.push(compileWith(text, options));
  } catch (error) {
    const why = `the ${policies.length === 0 ? "old" : "new"} policy is invalid (${whyInvalid(error)})`;
    return { effects: [], caveat: `Requests were not compared, since ${why}` };
  }
  const [old, now] = policies as [Policy, Policy];
  const { found, complete } = search(old, now);
  const groups = new Map<string, Effect>();
  for (const [pair, example] of found) {
    const [losses, changes] = [lossesOf(...pair), treatmentChanges(...pair)];
    const id = JSON.stringify([losses, changes]);
    const effect = cached(groups, id, (): Effect => ({ losses, changes, examples: [] }));
    effect.examples.push({ ...example, before: nameOf(pair[0], old), after: nameOf(pair[1], now) });
  }
  const effects = [...groups.values()].sort((a, b) => rankOf(a) - rankOf(b));
  if (complete) return { effects };
  const caveat = "Each route was tried, but too many overlap for every combination to be.";
  return { effects, caveat };
}
