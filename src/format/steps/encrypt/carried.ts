// A cipher's IV, associated data and session key can travel in a later step's template.
import { type JsonTemplate, valuesByPath, variablesOf } from "../../../template/json-template.ts";
import { isReadable, type Variable } from "../../../template/parse.ts";
import { asText } from "../../../template/value.ts";
import type { Message } from "../../message.ts";
import { changesBody, type Position, type Step } from "../../step.ts";

export type CipherVariable = "iv" | "aad" | "sessionKey";

/** Takes what an outer step received, so that an inner cipher does not mistake it for its own. */
export function takeVariable({ variables }: Message, name: CipherVariable): string | undefined {
  const value = variables?.get(name);
  variables?.delete(name);
  return value === undefined || value === null ? undefined : asText(value);
}

const includes = (variables: readonly Variable[], name: CipherVariable): boolean =>
  variables.some((each) => each.name === name && isReadable(each));

/** The later step that sends the variable. A later cipher that makes its own ends the search. */
export function carrierOf(name: CipherVariable, { outer }: Position): Step | undefined {
  for (const step of outer) {
    const { provides = [], variables = [], sentVariables = variables } = step.facts;
    if (provides.includes(name)) return undefined;
    if (includes(sentVariables, name)) return step;
  }
  return undefined;
}

function templatesOf({ facts: { output } }: Step): JsonTemplate[] {
  if (output.kind === "members") return [output.members];
  if (output.kind !== "envelope") return [];
  const { success, failure, ownFailure } = output.envelope;
  return [success, failure, ownFailure].filter((template) => template !== undefined);
}

/** The paths of the members that hold the variable. */
const membersWith = (name: CipherVariable, carrier: Step): string[][] =>
  templatesOf(carrier)
    .flatMap(valuesByPath)
    .flatMap(([path, value]) => (includes(variablesOf(value), name) ? [path] : []));

/** Whether a later signature covers the variable: by name, or in the body that carries it. */
export function isSigned(name: CipherVariable, position: Position): boolean {
  const { outer } = position;
  const carrier = carrierOf(name, position);
  const members = carrier ? membersWith(name, carrier) : [];
  const carrierAt = carrier ? outer.indexOf(carrier) : -1;
  return outer.some(({ facts: { coverage } }, index) => {
    if (!coverage) return false;
    if (coverage.signsVariable?.(name)) return true;
    if (members.length === 0 || index <= carrierAt) return false;
    if (coverage.body !== "members") return coverage.body === "whole";
    // The carrier's object has gone into a member of another, where it is delivered only if signed.
    if (outer.slice(carrierAt + 1, index).some(changesBody)) return coverage.vouchesFor?.() ?? true;
    return members.every((path) => coverage.coversPath?.(path));
  });
}
