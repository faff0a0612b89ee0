// The link pass. Once a format's steps are compiled, it works out from their facts where each value
// travels and which signature covers it. No other code looks at a step's neighbours.

import type { JsonTemplate } from "../template/json-template.ts";
import { containsBody, nodesOf, valuesByPath, variablesOf } from "../template/json-template.ts";
import { isReadable, type Variable } from "../template/parse.ts";
import type { BodyCoverage, Coverage, Declared, Envelope, Output } from "./facts.ts";
import {
  changesBody,
  coversPath,
  encodingsOf,
  envelopeIn,
  protects,
  signs,
  signsSomeBody,
  writesForm,
} from "./facts.ts";

/** What a step needs to know of the others. Inner steps seal before it, and open after it. */
export interface Link {
  /** Its place in the format, from 0. */
  index: number;

  /** What the inner steps make of a body, and so what opening this step must leave. */
  input: Output["kind"];
  /** That is encoded text, such as Base64, so it has no spaces for a `+` to stand for. */
  inputIsEncoded: boolean;
  /** The envelope that this step's object is, apart from a signature's members. */
  innerEnvelope: Envelope | undefined;
  /** For a form: the fields that the envelope inside it fills with Base64. */
  base64Fields: readonly string[];
  /** For a form: what each inner signature covers of its fields. */
  fieldCoverages: readonly BodyCoverage[];
  /** Set where its object travels as a form or XML, in which every scalar is a string. */
  travelsAs: "form" | "xml" | undefined;
  /** No outer step changes the body, so this step's output is what is sent. */
  isOutermost: boolean;

  /** Some step of the format signs. */
  formatSigns: boolean;
  /** It sends `${keyId}`, or another step's template has that. */
  hasKeyId: boolean;
  /** An outer step signs or encrypts its output. */
  isProtected: boolean;
  /** The nearest outer signature, which has been verified by the time this step opens. */
  signer: Coverage | undefined;
  /** How old a time in its envelope may be: by that signature, or else by the nearest inner one. */
  toleranceSeconds: number | undefined;
  /** For an envelope: whether each template carries a time that an outer step signs. */
  hasSignedTime: { success: boolean; failure: boolean };
  /** For a cipher: how each value that it provides, such as `iv`, reaches the other side. */
  carried: ReadonlyMap<string, Carried>;
  /** For a signature: it covers all of the body that the inner steps made. */
  signsInput: boolean;
  /** Another of the format's signatures covers the body, or a part of it. */
  bodyIsSignedElsewhere: boolean;
  /** For a form: an outer signature leaves out the query, and no inner one covers its fields. */
  queryIsUnsigned: boolean;
}

interface Carried {
  isSent: boolean;
  /** `in part`: only through a filter that loses something, which does not cover it. */
  signed: "wholly" | "in part" | "not";
}

type Steps = readonly Declared[];

/** A signature outside a step. It is `adjacent` if it signs that step's output as it is. */
interface OuterSignature {
  coverage: Coverage;
  adjacent: boolean;
}

const signaturesIn = (outer: Steps): OuterSignature[] =>
  outer.flatMap(({ facts: { coverage } }, index) =>
    coverage ? { coverage, adjacent: !outer.slice(0, index).some(changesBody) } : [],
  );

/**
 * Whether a signature covers a value in an inner step's output. One over members is asked by
 * `coversMember`. If another step has since put that output inside a member, the value is delivered
 * only where it was signed, unless the signature has `allowUnsigned`.
 */
function coversValue(
  { coverage, adjacent }: OuterSignature,
  coversMember: (coverage: Coverage) => boolean,
): boolean {
  if (coverage.body !== "members") return coverage.body === "whole";
  return adjacent ? coversMember(coverage) : !coverage.deliversUnsigned;
}

const hasTime = (template: JsonTemplate): boolean =>
  variablesOf(template).some((each) => each.toMilliseconds && isReadable(each));

function hasSignedTime(template: JsonTemplate | undefined, outer: Steps): boolean {
  if (!template || !hasTime(template)) return false;
  const coversTime = (coverage: Coverage): boolean => {
    if (template.type !== "object") return !coverage.deliversUnsigned;
    const [first] = template.members;
    if (coverage.firstMember && first && hasTime(first.value)) return true;
    return valuesByPath(template).some(
      ([path, value]) => hasTime(value) && coversPath(coverage, path),
    );
  };
  return signaturesIn(outer).some(
    (signature) =>
      (signature.adjacent && signature.coverage.time) || coversValue(signature, coversTime),
  );
}

/** The JSON templates that a step writes into the body. */
function templatesOf({ facts: { output } }: Declared): JsonTemplate[] {
  if (output.kind === "members") return [output.members];
  if (output.kind !== "envelope") return [];
  const { success, failure, ownFailure } = output.envelope;
  return [success, failure, ownFailure].filter((template) => template !== undefined);
}

/** Follows a cipher's value to the step that sends it, unless a later cipher replaces it. */
function carriedValue(name: string, outer: Steps): Carried {
  const isAmong = (variables: readonly Variable[] = []): boolean =>
    variables.some((each) => each.name === name && isReadable(each));
  const provides = ({ facts }: Declared): boolean => facts.provides?.includes(name) ?? false;
  const at = outer.findIndex(
    (step) => provides(step) || isAmong(step.facts.sentVariables ?? step.facts.variables),
  );
  const carrier = outer[at];
  const isSent = carrier !== undefined && !provides(carrier);
  const paths = (isSent ? templatesOf(carrier) : [])
    .flatMap(valuesByPath)
    .flatMap(([path, value]) => (isAmong(variablesOf(value)) ? [path] : []));
  const coversAll = (coverage: Coverage): boolean =>
    paths.every((path) => coversPath(coverage, path));
  const isSigned =
    outer.some(({ facts }) => facts.coverage?.variables.some((each) => each.name === name)) ||
    (paths.length > 0 &&
      signaturesIn(outer.slice(at + 1)).some((each) => coversValue(each, coversAll)));
  const isLossy = outer.some(({ facts }) =>
    facts.coverage?.lossy.some((each) => each.name === name),
  );
  return { isSent, signed: isSigned ? "wholly" : isLossy ? "in part" : "not" };
}

/** Under `allowUnsigned`, that takes each member in which the inner envelope has the body. */
function signsInput(coverage: Coverage | undefined, template: JsonTemplate | undefined): boolean {
  if (!coverage || coverage.body === "none") return false;
  if (!coverage.deliversUnsigned) return true;
  const members = template?.type === "object" ? template.members : [];
  const holders = members.filter(({ value }) => nodesOf(value).some(containsBody));
  return holders.length > 0 && holders.every(({ name }) => coversPath(coverage, [name.join("")]));
}

/** Whether a step gives the body its form. A signature's members do not. */
const shapes = (step: Declared): boolean =>
  changesBody(step) && step.facts.output.kind !== "members";

function base64Fields(template: JsonTemplate | undefined, inner: Steps): string[] {
  const beforeEnvelope = inner.slice(0, inner.findLastIndex(shapes)).findLast(changesBody);
  const isBodyBase64 = beforeEnvelope && encodingsOf(beforeEnvelope)?.at(-1) === "base64";
  function isBase64(node: JsonTemplate): boolean | undefined {
    if (node.type !== "variable") return node.type === "body" && isBodyBase64;
    const last = node.variable.filters.at(-1);
    return last ? last.name === "base64" : node.variable.name === "sessionKey";
  }
  const members = template?.type === "object" ? template.members : [];
  return members.filter(({ value }) => isBase64(value)).map(({ name }) => name.join(""));
}

const NO_FIELDS: BodyCoverage = { body: "none", paths: [], allBut: undefined, firstMember: false };

/** A signature inside an envelope covers none of the fields that the envelope adds. */
const fieldCoverages = (inner: Steps): BodyCoverage[] =>
  inner.flatMap((step, index) => {
    if (!signsSomeBody(step)) return [];
    return inner.slice(index).some(shapes) ? NO_FIELDS : (step.facts.coverage as Coverage);
  });

/** Links the step at `index` to the others. */
export function linkOf(steps: Steps, index: number): Link {
  const step = steps[index] as Declared;
  const [inner, outer] = [steps.slice(0, index), steps.slice(index + 1)];
  const others = [...inner, ...outer];
  const input = inner.findLast(changesBody)?.facts;
  const [innerShape, outerShape] = [inner.findLast(shapes), outer.find(shapes)];
  const [envelope, innerEnvelope] = [envelopeIn(step), innerShape && envelopeIn(innerShape)];
  const isFields = outerShape?.facts.output.kind === "fields";
  const coverages = outer.flatMap(({ facts }) => facts.coverage ?? []);
  const [signer] = coverages;
  return {
    index,
    input: input?.output.kind ?? "same",
    inputIsEncoded: input?.purpose === "encoding",
    innerEnvelope,
    base64Fields: writesForm(step) ? base64Fields(innerEnvelope?.success, inner) : [],
    fieldCoverages: writesForm(step) ? fieldCoverages(inner) : [],
    travelsAs: !isFields ? undefined : writesForm(outerShape) ? "form" : "xml",
    isOutermost: !outer.some(changesBody),
    formatSigns: steps.some(signs),
    hasKeyId: [step.facts.sentVariables, ...others.map(({ facts }) => facts.variables)].some(
      (variables) => variables?.some(({ name }) => name === "keyId"),
    ),
    isProtected: outer.some(protects),
    signer,
    toleranceSeconds: (signer ?? inner.findLast(signs)?.facts.coverage)?.toleranceSeconds,
    hasSignedTime: {
      success: hasSignedTime(envelope?.success, outer),
      failure: hasSignedTime(envelope?.failure, outer),
    },
    carried: new Map(step.facts.provides?.map((name) => [name, carriedValue(name, outer)])),
    signsInput: signsInput(step.facts.coverage, innerEnvelope?.success),
    bodyIsSignedElsewhere: others.some(signsSomeBody),
    queryIsUnsigned:
      signer !== undefined &&
      !coverages.some(
        ({ address, deliversUnsigned }) => address === "target" || deliversUnsigned,
      ) &&
      !inner.some(signsSomeBody),
  };
}
