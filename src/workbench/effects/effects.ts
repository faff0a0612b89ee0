import type { Policy } from "../../policy/compile.ts";
import { PolicyError } from "../../policy/error.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import type { Example } from "./example.ts";
import { type Loss, lossesOf } from "./losses.ts";
import { findExamples } from "./search.ts";
import { type Decision, differences, type SettingDifference } from "./treatment.ts";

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
