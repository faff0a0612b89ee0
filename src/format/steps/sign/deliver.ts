// Of a message whose signature verifies, only what the signature covers goes on.

import type { Bytes } from "../../../bytes/bytes.ts";
import { badSignature, type Fault } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { JSON_TYPE } from "../../../http/media.ts";
import { entriesOf, type MemberPath } from "../../../json/object/member-path.ts";
import { isEmptyObject, isNull, NO_MEMBERS, withoutMembers } from "../../../json/object/object.ts";
import { OPEN_OBJECT } from "../../../json/scan/tokens.ts";
import { type JsonTemplate, valuesByPath } from "../../../template/json-template.ts";
import { isReadable, isRouteVar, type Variable } from "../../../template/parse.ts";
import { hasLiterals, type Reading, readTemplate } from "../../../template/read-template.ts";
import { valueIn, valuesIn } from "../../../template/read-text.ts";
import { SENDER_VARIABLES } from "../../../template/variables.ts";
import type { Envelope } from "../../facts.ts";
import { type Message, replaceBody, updateContent } from "../../message.ts";
import type { StepEnv } from "../../step.ts";
import { objectIn } from "../../value.ts";
import type { Carrier, Signing } from "./signing.ts";
import { isEmptyString } from "./string-to-sign.ts";

const uncovered = (): Fault => badSignature("the signature covers none of the request's body");

/**
 * The signature's members whose variables `over` holds, such as `timestamp` under `${timestamp}`.
 */
function signedByVariable({ over }: Signing, { members }: Carrier): MemberPath[] {
  const isSigned = (variable: Variable): boolean =>
    isRouteVar(variable)
      ? over.uses(variable.name)
      : variable.knownBy === "sender" && isReadable(variable) && over.covers(variable.name);
  return [...members]
    .filter(([, [only, more]]) => only && !more && isSigned(only))
    .map(([name]) => [name]);
}

/** Sets the body that goes on. Returns the covered members, unless the body is covered as it is. */
export function deliverCovered(
  signing: Signing,
  carrier: Carrier,
  { object, envelope }: { object: Bytes | undefined; envelope: InnerEnvelope },
  message: Message,
  { link }: StepEnv,
): (() => Bytes) | undefined {
  const { over, allowUnsigned } = signing;
  const { sentBytes } = message.content;
  const ownNames = [...carrier.members.keys()];
  const isData = (name: string): boolean => !carrier.members.has(name);
  function deliver(members: Bytes): void {
    replaceBody(message, Body.of(members), "json", JSON_TYPE);
    if (sentBytes) updateContent(message, { sentBytes });
  }
  const isWhole = over.coverage.body === "whole";
  const isLeftAlone =
    isWhole || allowUnsigned || (over.coverage.body === "none" && link.bodyIsSignedElsewhere);
  if (isLeftAlone && object && carrier.members.size > 0) deliver(withoutMembers(object, ownNames));
  if (isWhole) return object && carrier.members.size > 0 ? () => object : undefined;

  if (object?.[0] !== OPEN_OBJECT) {
    if (isLeftAlone) return () => NO_MEMBERS;
    if (message.type === "request" && !message.content.body.empty) throw uncovered();
    replaceBody(message, Body.of(), "unchecked");
    // What a form makes of a signed query is covered.
    return undefined;
  }
  const byVariable = signedByVariable(signing, carrier);
  const covered = over.covered(object, [...byVariable, ...envelope.trusted]);
  if (isLeftAlone) return () => covered;
  const data = withoutMembers(covered, ownNames);
  // `${sorted}` leaves out empty members, which is no loss where it holds others.
  const isLost = ([name, json]: [string, Bytes]): boolean =>
    isData(name) && (isEmptyObject(covered) || !(isNull(json) || isEmptyString(json)));
  if (message.type === "request") {
    if (isEmptyObject(data) && entriesOf(object).some(isLost)) throw uncovered();
    // An envelope whose time is signed, and whose data is not, would open to null.
    if (envelope.hasBody?.(data) === false && envelope.hasBody(withoutMembers(object, ownNames))) {
      throw uncovered();
    }
  }
  deliver(data);
  return () => covered;
}

/** What the envelope inside a signature carries for it. */
export interface InnerEnvelope {
  values: ReadonlyMap<string, string>;
  /** Its members that need no signature over the body: checked literals, and signed variables. */
  trusted: readonly MemberPath[];
  object?: Bytes | undefined;
  /** Whether an object has anything in the places where the envelope has the body. */
  hasBody?(object: Bytes): boolean;
}

const NONE: InnerEnvelope = { values: new Map(), trusted: [] };

const isData = (json: Bytes | undefined): boolean =>
  json !== undefined &&
  !isNull(json) &&
  !isEmptyString(json) &&
  !(json[0] === OPEN_OBJECT && isEmptyObject(json));

const hasBody = (
  { body, bodyParts, bodyPartsInText, extras }: Reading,
  { rest }: Envelope,
): boolean =>
  isData(body) ||
  [...bodyParts, ...bodyPartsInText].some(
    ([variable, json]) => isReadable(variable) && isData(json),
  ) ||
  (rest === "body" && extras.length > 0);

/** A protocol may keep its time or its key's id in the envelope, and not beside the signature. */
export async function readInnerEnvelope(
  { over, byKeyId }: Signing,
  carrier: Carrier,
  message: Message,
  { context, link }: StepEnv,
): Promise<InnerEnvelope> {
  const isElsewhere = (name: string): boolean =>
    (over.uses(name) || (byKeyId && name === "keyId")) &&
    !carrier.variables.some((each) => each.name === name);
  const envelope = link.innerEnvelope;
  if (!envelope) return NONE;
  if (over.coverage.body === "whole" && !SENDER_VARIABLES.some(isElsewhere)) return NONE;
  const object = await objectIn(message, context);
  const { success, failure } = envelope;
  const options = { fromText: link.travelsAs !== undefined, lacksEmpty: true };
  const shaped = [success, failure].flatMap((template) => {
    if (!object || template?.type !== "object") return [];
    const reading = readTemplate(template, object, options);
    return reading.shaped ? { template, reading } : [];
  });
  const best = shaped.find(({ reading }) => reading.literals) ?? shaped[0];
  if (!best) return NONE;
  const { template, reading } = best;
  const found = reading.found.filter(
    ([{ name, knownBy }]) => knownBy === "sender" && isElsewhere(name),
  );
  const values = valuesIn(found);
  const isSigned = (variable: Variable): boolean =>
    isReadable(variable) &&
    found.some(
      (each) =>
        each[0] === variable &&
        valueIn(each) === values.get(variable.name) &&
        (over.covers(variable.name) || over.holds(each, { context, message, given: values })),
    );
  // A request with another literal is refused. In an answer, a literal decides the outcome.
  const isRequest = message.type === "request";
  function isTrusted(node: JsonTemplate): boolean {
    if (node.type === "literal") return isRequest && hasLiterals(node);
    if (node.type !== "variable") return false;
    const { variable } = node;
    return isRouteVar(variable) ? isRequest || over.uses(variable.name) : isSigned(variable);
  }
  return {
    values,
    trusted: valuesByPath(template).flatMap(([path, node]) => (isTrusted(node) ? [path] : [])),
    object,
    hasBody: (json) => hasBody(readTemplate(template, json, options), envelope),
  };
}
