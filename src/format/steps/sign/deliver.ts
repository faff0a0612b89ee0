// Of a message whose signature verifies, only what the signature covers goes on.

import type { Bytes } from "../../../bytes/bytes.ts";
import { badSignature, type Fault } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { JSON_TYPE } from "../../../http/media.ts";
import { entriesOf, type MemberPath } from "../../../json/object/member-path.ts";
import { isEmptyObject, isNull, NO_MEMBERS, withoutMembers } from "../../../json/object/object.ts";
import { OPEN_OBJECT } from "../../../json/scan/tokens.ts";
import { isReadable, isRouteVar, type Variable } from "../../../template/parse.ts";
import { type Message, replaceBody, updateContent } from "../../message.ts";
import type { StepEnv } from "../../step.ts";
import type { InnerEnvelope } from "./inner-envelope.ts";
import type { Carrier, Signing } from "./signing.ts";
import { isEmptyString } from "./string-to-sign.ts";

const uncovered = (): Fault => badSignature("the signature covers none of the request's body");

/**
 * The signature's members whose variables `over` holds, such as `timestamp` under `${timestamp}`.
 */
function signedByVariable({ over }: Signing, { members }: Carrier): MemberPath[] {
  const isSigned = (variable: Variable): boolean =>
    over.uses(variable.name) &&
    (isRouteVar(variable) || (isReadable(variable) && variable.knownBy === "sender"));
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
