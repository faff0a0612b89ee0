// What a route does to each of its four messages, and with which keys.

import { cached, distinctBy, isRecord } from "../../collections.ts";
import type { KeyRef } from "../../crypto/keyring.ts";
import type { NamedStep } from "../../format/facts.ts";
import type { Leg } from "../../format/format.ts";
import { refsFor, roleIn } from "../../policy/keys.ts";
import { planOf } from "../../policy/plan.ts";
import { isRefusal } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { type FormatSetting, formatIn } from "../../policy/settings.ts";
import { writtenSetting } from "../../workbench/lint/concern.ts";
import { counted } from "../../workbench/words.ts";
import { entryStep, fieldsSteps, type StepView, stepView } from "./stages.ts";

/** A secret by its name, and a public key by its id. Those that have no id are only counted. */
function keyNames(refs: readonly KeyRef[]): string[] {
  const names = refs.flatMap((ref) => {
    if ("secret" in ref) return ref.id ? `${ref.secret} (id ${ref.id})` : ref.secret;
    return ref.id ? `public key ${ref.id}` : [];
  });
  const unnamed = refs.length - names.length;
  return unnamed > 0 ? [...names, counted(unnamed, "public key")] : names;
}

/** A thousand routes may inherit one list of a thousand keys, so the page gets each list once. */
export class KeyLists {
  readonly names: string[][] = [];
  readonly #indexes = new Map<unknown, number>();

  /** The index in `names` of the keys that serve. Only the first of a list seals. */
  indexOf(refs: readonly KeyRef[], direction: Leg["direction"]): number {
    const [identity, used] = direction === "seal" ? [refs[0], refs.slice(0, 1)] : [refs, refs];
    return cached(this.#indexes, identity, () => this.names.push(keyNames(used)) - 1);
  }
}

export interface DirectionView {
  /** The setting that names its format. */
  setting: FormatSetting;
  /** Unset where the format has no steps. */
  format?: string;
  /** What happens to the usual message, in order. */
  steps: StepView[];
  /** What happens only to a failure. */
  notes: string[];
  /** `list` is an index in `KeyLists.names`, and null where the route names no key. */
  keys: { role: string; list: number | null }[];
}

/** A request counts as a success. An own failure is one that waxseal words itself. */
type Outcome = "success" | "failure" | "own failure";

/** Whether a step does anything to such a message. An envelope needs a template for it. */
export function actsOn(outcome: Outcome, { facts: { output } }: NamedStep): boolean {
  const envelope = "envelope" in output && output.envelope;
  if (!envelope) return true;
  const { success, failure, ownFailure } = envelope;
  return Boolean({ success, failure, "own failure": ownFailure ?? failure }[outcome]);
}

/** What a step that leaves a successful response alone does to a failure, if anything. */
function failureNote(step: NamedStep, direction: Leg["direction"]): string[] {
  const { output, summary } = step.facts;
  const envelope = `the envelope ${summary}`.trim();
  if (direction === "open") {
    const hasFailsWhen = "envelope" in output && output.envelope?.failsWhen[0];
    return hasFailsWhen || actsOn("failure", step) ? [`A failure is read from ${envelope}.`] : [];
  }
  if (actsOn("failure", step)) return [`A failure gets ${envelope}.`];
  return actsOn("own failure", step) ? ["A failure of waxseal's own gets an envelope."] : [];
}

/** What the reply is when all goes as the route means it to. */
function usualReply({ respond }: Route): Outcome {
  if (!isRefusal(respond)) return "success";
  return respond?.body || respond?.text ? "failure" : "own failure";
}

/** A format that is written out as steps has no name but theirs, which stand beside it. */
export function formatLabel(route: Route, setting: FormatSetting): string {
  const parts: unknown[] = [writtenSetting(route, setting)].flat();
  return parts.length > 0 && parts.every(isRecord) ? "inline" : formatIn(route, setting).name;
}

/** The part of a direction that its format decides. */
function formatView(route: Route, setting: FormatSetting, lists: KeyLists): DirectionView {
  const { format, direction, needs } = planOf(route).legs[setting];
  const inOrder = <T>(list: readonly T[]) => (direction === "open" ? list.toReversed() : list);
  const outcome = setting === "format" ? usualReply(route) : "success";
  const mayFail = outcome === "success" && (setting === "format" || setting === "originFormat");
  const steps = inOrder(format.steps);
  const idle = mayFail ? steps.filter((step) => !actsOn(outcome, step)) : [];
  // An envelope's summary names the members of a success.
  const viewOf = (step: NamedStep): StepView =>
    outcome !== "success" && step.facts.purpose === "envelope"
      ? { kind: "wrap", detail: "as a failure" }
      : stepView(step, direction);
  const keys = inOrder(needs).map((need) => {
    const refs = refsFor(need, route.keys);
    return refs
      ? { role: roleIn(route.keys, need), list: lists.indexOf(refs, direction) }
      : { role: need.role, list: null };
  });
  return {
    setting,
    format: steps.length > 0 ? formatLabel(route, setting) : undefined,
    steps: steps.filter((step) => actsOn(outcome, step)).map(viewOf),
    notes: idle.flatMap((step) => failureNote(step, direction)),
    keys: distinctBy(keys, ({ role }) => role),
  };
}

/** An OpenAPI document leaves in no format. */
function documentView({ format }: Route): DirectionView {
  const notes = format.steps.length > 0 ? [`A failure gets the format ${format.name}.`] : [];
  return { setting: "format", steps: [{ kind: "openapi", detail: "rewritten" }], notes, keys: [] };
}

/** The parameters that `query` sets and removes, as a step. */
function querySteps({ query }: Route): StepView[] {
  const names = [...query].map(([name, template]) => (template ? name : `no ${name}`));
  return names.length > 0 ? [{ kind: "query", detail: names.join(", ") }] : [];
}

const isInUse = ({ format, steps }: DirectionView): boolean =>
  format !== undefined || steps.length > 0;

/** The directions that are in use, on the way to whoever answers and on the way back. */
export function directionsOf(route: Route, lists: KeyLists) {
  const view = (setting: FormatSetting): DirectionView => formatView(route, setting, lists);
  const [request, originRequest] = [view("requestFormat"), view("originRequestFormat")];
  if (route.once) request.steps.push({ kind: "once", detail: "no replays" });
  if (route.reportOnly) request.steps.push({ kind: "reportOnly", detail: "goes on as it came" });
  request.steps.push(...fieldsSteps(route, "requestFields"));
  request.steps.push(...(route.requestReshape ?? []).map(entryStep));
  originRequest.steps.unshift(...querySteps(route));
  const rewrite = writtenSetting(route, "rewrite");
  if (route.rewrite && rewrite) originRequest.steps.unshift({ kind: "rewrite", detail: rewrite });
  const reply = route.openapi ? documentView(route) : view("format");
  const entries = (route.reshape ?? []).map(entryStep);
  if (!route.openapi) reply.steps.unshift(...fieldsSteps(route, "fields"), ...entries);
  const status = route.respond?.status ?? 200;
  // A redirect carries no data, so no step touches it.
  const isRedirect = status >= 300 && status < 400;
  return {
    before: [request, originRequest].filter(isInUse),
    after: isRedirect ? [] : [view("originFormat"), reply].filter(isInUse),
  };
}
