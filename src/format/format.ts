import type { Encoding } from "../bytes/encode.ts";
import { type JsonTemplate, valuesByPath, variablesOf } from "../template/json-template.ts";
import { isReadable, loadersOf, type Variable, withFallbacks } from "../template/parse.ts";
import { TIME_VARIABLES } from "../template/variables.ts";
import type { Envelope } from "./facts.ts";
import { changesBody, type Position, type Step, signs } from "./step.ts";
import { encodingStep } from "./steps/encode.ts";

/** A step at its place in a format. */
export interface BoundStep {
  step: Step;
  position: Position;
  /** What logs and previews call it. */
  label: string;
}

/** A compiled format. All that follows from its steps' facts is worked out once, here. */
export interface Format {
  /** Its name, or its parts' names, for logs. */
  name: string;
  steps: readonly Step[];
  bound: readonly BoundStep[];
  /** As `bound`, with each run of encodings as one step, which makes one pass over the body. */
  fused: readonly BoundStep[];
  signs: boolean;
  /** It signs or encrypts. */
  protects: boolean;
  /** It only wraps, so a file passes through it untouched. */
  passesFiles: boolean;
  /** It may change the body of a success. */
  changesSuccess: boolean;
  /** It may send a failure's `${message}`, which must then be taken from the body first. */
  usesFailureMessage: boolean;
  /** The variables in its templates. */
  variables: readonly Variable[];
  /** Load what its templates' filters need. */
  loaders: readonly (() => Promise<void>)[];
  /** If it signs a time: how far that may be from now when it is opened, at the most. */
  toleranceSeconds: number | undefined;
}

/** The encodings that a step applies, if that is all it does. */
export const encodingsOf = ({ facts: { output } }: Step): readonly Encoding[] | undefined =>
  output.kind === "text" ? output.encodings : undefined;

/** Whether a body in this format has its members in another syntax than JSON, or encoded. */
export const disguisesMembers = ({ steps }: Format): boolean =>
  steps.some((step) => encodingsOf(step) || step.facts.output.kind === "fields");

export const envelopeIn = ({ facts: { output } }: Step): Envelope | undefined =>
  output.kind === "envelope" ? output.envelope : undefined;

function bind(steps: readonly Step[]): BoundStep[] {
  const signed = steps.some(signs);
  return steps.map((step, index) => {
    const [inner, outer] = [steps.slice(0, index), steps.slice(index + 1)];
    const input = inner.findLast(changesBody)?.facts.output.kind ?? "same";
    const position = { inner, outer, signed, signer: outer.find(signs), input };
    return { step, position, label: encodingsOf(step)?.join("+") ?? step.name };
  });
}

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

const hasTime = (template: JsonTemplate): boolean =>
  variablesOf(template).some((each) => each.toMilliseconds && isReadable(each));

function signsTimeIn(template: JsonTemplate, signer: Step, { outer }: Position): boolean {
  const { coverage, variables = [] } = signer.facts;
  if (!coverage || coverage.body === "whole") return coverage !== undefined;
  const isNext = !outer.slice(0, outer.indexOf(signer)).some(changesBody);
  if (isNext && TIME_VARIABLES.some((name) => coverage.signsVariable?.(name))) return true;
  if (coverage.body === "none") return false;
  if (!isNext || template.type !== "object") return coverage.vouchesFor?.() ?? true;
  const first = variables.some(({ name }) => name === "firstMember") && template.members[0];
  return (
    (first && hasTime(first.value)) ||
    valuesByPath(template).some(([path, value]) => hasTime(value) && coverage.coversPath?.(path))
  );
}

/** Whether an envelope carries a time that an outer step signs. */
export const carriesSignedTime = (template: JsonTemplate, position: Position): boolean =>
  hasTime(template) && position.outer.some((step) => signsTimeIn(template, step, position));

function toleranceOfSignedTime({ step, position }: BoundStep): number | undefined {
  const { coverage } = step.facts;
  if (coverage) return coverage.time ? coverage.toleranceSeconds : undefined;
  const template = envelopeIn(step)?.success;
  return template && carriesSignedTime(template, position)
    ? position.signer?.facts.coverage?.toleranceSeconds
    : undefined;
}

export function formatOfSteps(name: string, steps: readonly Step[]): Format {
  const bound = bind(steps);
  const fused = fuse(steps);
  const protects = steps.some(({ facts }) => facts.key);
  const envelopes = steps.map(envelopeIn);
  const variables = withFallbacks(steps.flatMap(({ facts }) => facts.variables ?? []));
  const tolerances = bound.flatMap((each) => toleranceOfSignedTime(each) ?? []);
  return {
    name,
    steps,
    bound,
    fused: fused.length === steps.length ? bound : bind(fused),
    signs: steps.some(signs),
    protects,
    passesFiles: steps.every(({ facts }) => facts.purpose === "envelope"),
    changesSuccess: envelopes.some((envelope) => !envelope || envelope.success),
    usesFailureMessage: protects || envelopes.some((envelope) => envelope?.failure),
    variables,
    loaders: loadersOf(variables),
    toleranceSeconds: tolerances.length > 0 ? Math.max(...tolerances) : undefined,
  };
}
