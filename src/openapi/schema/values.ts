// The values that a place in a body can have, with null and absence kept apart from the rest.

import { ownMember } from "../../collections.ts";
import type { ValuePath } from "../../json/replace/parts.ts";
import type { Document } from "../document.ts";
import { numberOf } from "../exact-json.ts";
import { listOf, nodeOf, without } from "../json.ts";
import { anyOf, nullSchema, orNull, withoutNull } from "./dialect.ts";
import {
  branchesOf,
  IDENTITY,
  isNullable,
  listedValues,
  membersOf,
  Type,
  typesOf,
} from "./shape.ts";

/** With no schemas, there never is a value. */
export interface Values {
  schemas: unknown[];
  /** There may be no value, which a template writes as null. */
  optional: boolean;
}

export const ABSENT: Values = { schemas: [], optional: true };

export const always = (...schemas: unknown[]): Values => ({ schemas, optional: false });

export function schemaOf(doc: Document, { schemas, optional }: Values): unknown {
  if (schemas.length === 0) return nullSchema(doc);
  return optional ? orNull(doc, anyOf(doc, schemas)) : anyOf(doc, schemas);
}

/** As `branchesOf`, through choices inside choices, and through an `allOf` of one schema. */
function leavesOf(doc: Document, schema: unknown, trail: unknown[] = []): unknown[] {
  doc.spend();
  const { allOf, properties, required } = doc.resolve(schema);
  const isWrapper = listOf(allOf).length === 1 && !properties && !required;
  const branches = isWrapper ? listOf(allOf) : branchesOf(doc, schema);
  if (branches[0] === schema || trail.includes(schema)) return [schema];
  return branches.flatMap((branch) => leavesOf(doc, branch, [...trail, schema]));
}

/** The same values as schemas that are no choices, with null told by `optional` alone. */
export function apartFromNull(doc: Document, { schemas, optional }: Values): Values {
  const notNull = (leaf: unknown): unknown =>
    isNullable(typesOf(doc, leaf)) ? withoutNull(without(doc.resolve(leaf), IDENTITY)) : leaf;
  return {
    schemas: schemas
      .flatMap((schema) => leavesOf(doc, schema))
      .filter((leaf) => typesOf(doc, leaf) !== Type.null)
      .map(notNull),
    optional: optional || schemas.some((schema) => typesOf(doc, schema) & Type.null),
  };
}

/** Every value that a schema allows, where it lists them. */
export const enumOf = (doc: Document, schema: unknown): unknown[] | undefined =>
  listedValues(doc.resolve(schema)) ??
  (typesOf(doc, schema) === Type.boolean ? [true, false] : undefined);

/** The schema of one member or item, which is false if there cannot be one. */
function childOf(
  doc: Document,
  schema: unknown,
  step: string | number,
): [unknown, required: boolean] {
  const {
    additionalProperties = {},
    patternProperties,
    items = {},
    prefixItems,
    minItems,
  } = doc.resolve(schema);
  if (typeof step === "number")
    return [listOf(prefixItems)[step] ?? items, numberOf(minItems) > step];
  const { properties, required } = membersOf(doc, schema);
  const member = ownMember(properties, step) ?? (patternProperties ? {} : additionalProperties);
  return [member, required.includes(step)];
}

/** The values at a path, in each of a schema's branches. */
export function valuesAt(doc: Document, schema: unknown, [step, ...rest]: ValuePath): Values {
  if (step === undefined) return always(schema);
  const holder = typeof step === "number" ? Type.array : Type.object;
  const found = leavesOf(doc, schema).map((branch): Values => {
    if (!(typesOf(doc, branch) & holder)) return ABSENT;
    const [child, required] = childOf(doc, branch, step);
    if (child === false) return ABSENT;
    const { schemas, optional } = valuesAt(doc, nodeOf(child), rest);
    return { schemas, optional: optional || !required };
  });
  const types = typesOf(doc, schema);
  return {
    schemas: found.flatMap(({ schemas }) => schemas),
    optional: found.some(({ optional }) => optional) || (types !== Type.any && types !== holder),
  };
}
