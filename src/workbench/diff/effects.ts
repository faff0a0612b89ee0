import type { Policy } from "../../policy/compile.ts";
import { PolicyError } from "../../policy/error.ts";
import { matchRoute } from "../../policy/match.ts";
import type { Example } from "../example-requests.ts";
import { Examples } from "../example-requests.ts";
import { parseRequestLine } from "../messages.ts";
import type { PolicyOptions } from "../policy-file.ts";
import { compileWith } from "../policy-file.ts";
import { UserError } from "../user-error.ts";
import type { Loss } from "./losses.ts";
import { lossesOf } from "./losses.ts";
import type { Pair } from "./pairs.ts";
import { candidatePairs } from "./pairs.ts";
import type { Decision, SettingDifference } from "./treatment.ts";
import { differences, treatedAlike } from "./treatment.ts";

/** Thousands of routes that each overlap thousands of others have millions of combinations. */
const MAX_FOUND = 50_000;
const MAX_SEARCH_MS = 5000;

/** Processor time, so that a busy machine finds as much as an idle one. */
const cpuMs = (): number => process.cpuUsage().user / 1000;

interface Found {
  pair: Pair;
  example: Example;
}

const idOf = (pair: Pair): string =>
  pair.map(({ route, verdict }) => `${route.index} ${verdict}`).join();

const takes = ({ route, verdict }: Decision, method: string): boolean =>
  verdict === "refused" || (route.pattern.methods?.includes(method) ?? true);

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

/** Asks the Worker's own matching about examples, and keeps one for each pair of decisions. */
class Search {
  readonly found = new Map<string, Found>();
  readonly #policies: [Policy, Policy];
  readonly #examples: Examples;
  readonly #refusedByBoth: Example[] = [];

  constructor(before: Policy, after: Policy) {
    this.#policies = [before, after];
    this.#examples = new Examples([...before.routes, ...after.routes]);
  }

  #ask(example: Example): Pair | undefined {
    try {
      const request = parseRequestLine(example.request, example.headers);
      const matches = this.#policies.map((policy) => matchRoute(policy, request));
      if (matches.some(({ view }) => view.hasTraversal)) return undefined;
      const pair = matches.map(
        ({ route, refusal, isPreflight }): Decision => ({
          route,
          verdict: refusal ? "refused" : isPreflight ? "preflight" : "served",
        }),
      ) as Pair;
      const id = idOf(pair);
      if (!this.found.has(id) && !treatedAlike(...pair)) this.found.set(id, { pair, example });
      return pair;
    } catch (error) {
      // A `when` can ask for what no request can have, such as a line break in a header.
      if (error instanceof UserError) return undefined;
      throw error;
    }
  }

  /**
   * The requests that have what both decisions need, and no more. Anything more could only make an
   * earlier route match, so if any request gets these two decisions, one of these does.
   */
  *#requestsFor(pair: Pair): Generator<Example> {
    const [{ route: old }, { route: now }] = pair;
    const conditions = pair.flatMap(({ route, verdict }) =>
      verdict === "refused" ? [] : route.conditions,
    );
    const methods = this.#examples.methods.filter((each) => pair.every((one) => takes(one, each)));
    for (const path of this.#examples.paths(old.pattern, now.pattern))
      for (const method of methods) yield this.#examples.request(method, path, conditions);
  }

  lookFor(pair: Pair): void {
    const id = idOf(pair);
    // Where both policies refuse a request, its preflight still goes through.
    const bothRefuse = pair.every(({ verdict }) => verdict === "refused");
    if (!bothRefuse && (this.found.has(id) || treatedAlike(...pair))) return;
    for (const example of this.#requestsFor(pair)) {
      const got = this.#ask(example);
      if (!got || idOf(got) !== id) continue;
      if (!bothRefuse) return;
      this.#refusedByBoth.push(example);
    }
  }

  /** These come last, so that a preflight is the example only where nothing plainer is. */
  askPreflights(): void {
    for (const example of this.#refusedByBoth) this.#ask(preflightOf(example));
  }

  /** Tries the plainest request of one route. */
  tryRoute(decision: Decision): void {
    const [example] = this.#requestsFor([decision, decision]);
    if (example) this.#ask(example);
  }
}

/** An example for each pair of routes between which some request is treated differently. */
function findExamples(before: Policy, after: Policy): { found: Found[]; complete: boolean } {
  const search = new Search(before, after);
  // Each route's own request comes first, so that a search that is cut short still has those.
  for (const route of [...before.routes, ...after.routes])
    search.tryRoute({ route, verdict: "served" });

  const deadline = cpuMs() + MAX_SEARCH_MS;
  let complete = true;
  for (const pair of candidatePairs(before, after)) {
    complete = search.found.size < MAX_FOUND && cpuMs() < deadline;
    if (!complete) break;
    search.lookFor(pair);
  }
  search.askPreflights();
  return { found: [...search.found.values()], complete };
}

/** A request that is treated differently, and the route that it gets in each policy. */
interface AffectedRequest extends Example {
  /** `routes[2] POST /pay/*`, or `defaults`. */
  before: string;
  after: string;
}

/** Requests whose treatment changes in the same way. */
export interface Effect {
  losses: Loss[];
  changes: SettingDifference[];
  examples: AffectedRequest[];
}

export interface Effects {
  /** Those with losses come first. */
  effects: Effect[];
  /** Why some or all of the requests were not compared. */
  caveat?: string;
}

const BY_SEVERITY: Loss["kind"][] = ["request check", "signature", "encryption", "field rule"];

const rankOf = ({ losses }: Effect): number =>
  Math.min(BY_SEVERITY.length, ...losses.map(({ kind }) => BY_SEVERITY.indexOf(kind)));

const nameOf = ({ route }: Decision, { defaults }: Policy): string =>
  route === defaults ? "defaults" : `routes[${route.index}] ${route.name}`;

function compare(before: Policy, after: Policy): Effects {
  const { found, complete } = findExamples(before, after);
  const groups = new Map<string, Effect>();
  for (const { pair, example } of found) {
    const [losses, changes] = [lossesOf(...pair), differences(...pair)];
    const id = JSON.stringify([losses, changes]);
    const effect = groups.get(id) ?? { losses, changes, examples: [] };
    groups.set(id, effect);
    const [old, now] = pair;
    effect.examples.push({ ...example, before: nameOf(old, before), after: nameOf(now, after) });
  }
  const effects = [...groups.values()].sort((a, b) => rankOf(a) - rankOf(b));
  if (complete) return { effects };
  const caveat = "Each route was tried, but too many overlap for every combination to be.";
  return { effects, caveat };
}

/** Which requests two policies treat differently, and how. */
export function effectsOf(before: string, after: string, options: PolicyOptions = {}): Effects {
  const policies: Policy[] = [];
  try {
    for (const text of [before, after]) policies.push(compileWith(text, options));
  } catch (error) {
    const [problem] = error instanceof PolicyError ? error.problems : [];
    if (!problem) throw error;
    const side = policies.length === 0 ? "old" : "new";
    const why = `line ${problem.line}: ${problem.message}`;
    return {
      effects: [],
      caveat: `Requests were not compared, since the ${side} policy is invalid (${why})`,
    };
  }
  return compare(...(policies as [Policy, Policy]));
}
