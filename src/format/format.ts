import { ALGORITHMS } from "../crypto/algorithms.ts";
import type { Direction, Key, KeyUse } from "../crypto/import.ts";
import { headersReadBy, loadersOf, type Variable, withFallbacks } from "../template/parse.ts";
import type { Envelope, NamedStep, StepFacts } from "./facts.ts";
import {
  changesBody,
  encodingsOf,
  envelopeIn,
  protects,
  signs,
  signsSomeBody,
  writesForm,
} from "./facts.ts";
import { type Link, linkOf } from "./link.ts";
import { type LegKeys, NO_KEYS, type Peer, type StepKeys } from "./message.ts";
import type { Step } from "./step.ts";
import { encodingStep } from "./steps/encode.ts";

/** A step at its place in a format. */
export interface LinkedStep {
  step: Step;
  link: Link;
  /** What logs and previews call it. */
  label: string;
}

/** A compiled format. All that follows from its steps' facts is worked out once, here. */
export interface Format {
  /** Its name, or its parts' names, for logs. */
  name: string;
  steps: readonly Step[];
  linked: readonly LinkedStep[];
  /** As `linked`, with each run of encodings as one step, which makes one pass over the body. */
  fused: readonly LinkedStep[];
  signs: boolean;
  /** It signs or encrypts. */
  protects: boolean;
  /** It only wraps, so a file passes through it untouched. */
  passesFiles: boolean;
  /** Some step may change a body. */
  changesBody: boolean;
  /** It may change the body of a success. */
  changesSuccess: boolean;
  /** It may send a failure's `${message}`, which must then be taken from the body first. */
  usesFailureMessage: boolean;
  /** A body in it has its members in another syntax than JSON, or encoded. */
  disguisesMembers: boolean;
  /** What it sends is a form, so the query of a GET is its object. */
  endsInForm: boolean;
  /** The signature that decides which members `${request.…}` may read. */
  signatureOfMembers: LinkedStep | undefined;
  /** The ciphers with no tag that decrypt before any signature over the body has been verified. */
  exposedCiphers: readonly NonNullable<StepFacts["cipher"]>[];
  /** Its envelopes, including one that wraps only waxseal's own failures. */
  envelopes: readonly Envelope[];
  /** The headers that it adds, each with a description. */
  addsHeaders: ReadonlyMap<string, string>;
  /** The request headers whose values it writes into the message, in lower case. */
  copiedHeaders: readonly string[];
  /** The other request headers that it reads. It signs them, so its receiver must get them. */
  signedHeaders: readonly string[];
  /** The variables in its templates. */
  variables: readonly Variable[];
  /** Load what its templates' filters need. */
  loaders: readonly (() => Promise<void>)[];
  /** If it signs a time: how far that may be from now when it is opened, at the most. */
  toleranceSeconds: number | undefined;
}

const linkAll = (steps: readonly Step[]): LinkedStep[] =>
  steps.map((step, index) => ({
    step,
    link: linkOf(steps, index),
    label: encodingsOf(step)?.join("+") ?? step.name,
  }));

function fuse(steps: readonly Step[]): Step[] {
  const fused: Step[] = [];
  for (const step of steps) {
    const previous = fused.at(-1);
    const [first, second] = [previous && encodingsOf(previous), encodingsOf(step)];
    if (first && second) fused.splice(-1, 1, { ...step, ...encodingStep([...first, ...second]) });
    else fused.push(step);
  }
  return fused;
}

function toleranceOfSignedTime({ step, link }: LinkedStep): number | undefined {
  const { coverage } = step.facts;
  if (coverage) return coverage.time ? coverage.toleranceSeconds : undefined;
  return link.hasSignedTime.success ? link.toleranceSeconds : undefined;
}

/** The outermost signature over the members. One outside a form may not cover its query. */
function signatureOfMembers(linked: readonly LinkedStep[]): LinkedStep | undefined {
  const covering = linked.filter(({ step }) => signsSomeBody(step));
  const inForm = covering.findLast(({ link }) => link.travelsAs === "form");
  return inForm ?? covering.at(-1) ?? linked.findLast(({ step }) => signs(step));
}

export function formatOfSteps(name: string, steps: readonly Step[]): Format {
  const linked = linkAll(steps);
  const fused = fuse(steps);
  const isProtected = steps.some(protects);
  const envelopes = steps.map(envelopeIn);
  const variables = withFallbacks(steps.flatMap(({ facts }) => facts.variables ?? []));
  const tolerances = linked.flatMap((each) => toleranceOfSignedTime(each) ?? []);
  const unsigned = steps.slice(linked.findLastIndex(({ link }) => link.signsInput) + 1);
  const outermost = steps.findLast(changesBody);
  const headersIn = (list: readonly Variable[]): string[] =>
    headersReadBy(list).map((name) => name.toLowerCase());
  const copiedHeaders = headersIn(
    steps.flatMap(({ facts }) => facts.sentVariables ?? facts.variables ?? []),
  );
  return {
    name,
    steps,
    linked,
    fused: fused.length === steps.length ? linked : linkAll(fused),
    signs: steps.some(signs),
    protects: isProtected,
    passesFiles: steps.every(({ facts }) => facts.purpose === "envelope"),
    changesBody: outermost !== undefined,
    changesSuccess: envelopes.some((envelope) => !envelope || envelope.success),
    usesFailureMessage: isProtected || envelopes.some((envelope) => envelope?.failure),
    disguisesMembers: steps.some(
      (step) => encodingsOf(step) || step.facts.output.kind === "fields",
    ),
    endsInForm: outermost !== undefined && writesForm(outermost),
    signatureOfMembers: signatureOfMembers(linked),
    exposedCiphers: unsigned.flatMap(({ facts: { cipher } }) =>
      cipher && !cipher.authenticated ? cipher : [],
    ),
    envelopes: steps.flatMap(
      ({ facts: { output } }) => ("envelope" in output && output.envelope) || [],
    ),
    addsHeaders: new Map(steps.flatMap(({ facts }) => Object.entries(facts.addsHeaders ?? {}))),
    copiedHeaders,
    signedHeaders: headersIn(variables).filter((name) => !copiedHeaders.includes(name)),
    variables,
    loaders: loadersOf(variables),
    toleranceSeconds: tolerances.length > 0 ? Math.max(...tolerances) : undefined,
  };
}

/** What a key is for. A route's `keys` setting, and the client's, name a key for each role. */
export type Role =
  "sign" | "verify" | "encrypt" | "decrypt" | "origin" | "originSign" | "originEncrypt";

/** A key that one step of a leg needs. */
export interface KeyNeed {
  step: Step;
  role: Role;
  /** Serves where no key has `role`. */
  fallbackRole?: Role | undefined;
  use: KeyUse;
  direction: Direction;
}

/** A format at work in one direction, toward or from one peer. A gateway has four legs. */
export interface Leg {
  format: Format;
  direction: Direction;
  peer: Peer;
  needs: readonly KeyNeed[];
}

function roleOf(step: Step, use: KeyUse, direction: Direction, peer: Peer): Role {
  const seals = direction === "seal";
  if (signs(step) && peer === "origin") return seals ? "originSign" : "origin";
  if (signs(step)) return seals ? "sign" : "verify";
  if (!seals && ALGORITHMS[use.algorithm].isKeyPair) return "decrypt";
  return peer === "origin" ? "originEncrypt" : "encrypt";
}

export function legOf(format: Format, direction: Direction, peer: Peer): Leg {
  const needs = format.steps.flatMap((step): KeyNeed[] => {
    const use = step.facts.key;
    if (!use) return [];
    const role = roleOf(step, use, direction, peer);
    const fallbackRole = role === "originEncrypt" && direction === "open" ? "encrypt" : undefined;
    return [{ step, role, fallbackRole, use, direction }];
  });
  return { format, direction, peer, needs };
}

/** Gives the keys for a need. With `id`, it may leave out those that have another id. */
export type KeyLoader = (need: KeyNeed, id?: string) => Promise<readonly Key[]>;

/**
 * Loads a leg's keys, so that a missing one is known before anything is sent. The exception is a
 * caller's key that the message names, since a route may trust a thousand.
 */
export async function loadKeys({ needs, peer }: Leg, load: KeyLoader): Promise<LegKeys> {
  if (needs.length === 0) return NO_KEYS;
  const byStep = new Map<NamedStep, StepKeys>();
  for (const need of needs) {
    const { step, direction } = need;
    const waits = step.facts.keyChoice === "by id" && direction === "open" && peer === "caller";
    const loaded = waits ? [] : await load(need);
    const withId = async (id: string): Promise<Key[]> =>
      (waits ? await load(need, id) : loaded).filter((key) => key.id === id);
    byStep.set(step, { loaded, withId });
  }
  const { step } = needs.find((need) => signs(need.step)) ?? (needs[0] as KeyNeed);
  return { byStep, id: byStep.get(step)?.loaded[0]?.id };
}

/** The same keys, all tried where none has the id that a message names: a key file has no id. */
export function withAnyId({ byStep, id }: LegKeys): LegKeys {
  const any = ({ loaded, withId }: StepKeys): StepKeys => ({
    loaded,
    withId: (named) => withId(named).then((keys) => (keys.length > 0 ? keys : loaded)),
  });
  return { byStep: new Map([...byStep].map(([step, keys]) => [step, any(keys)])), id };
}
