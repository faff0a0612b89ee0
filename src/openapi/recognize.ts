// `wrap` leaves a body alone that already is its envelope. The step's own test decides that here
// too, on a body that is made up from the schema.
import type { JsonTemplate } from "../template/json-template.ts";
import type { Document } from "./document.ts";
import { ownMember } from "./json.ts";
import { membersOf, NULL, typesOf } from "./shape.ts";

/** One value of each type, in the order of the types' bits. */
const SAMPLES = [null, true, 0, "", [], {}];

type Verdict = "never" | "maybe" | "always";
type Test = (value: unknown) => boolean;

function verdictFor(
  doc: Document,
  schema: unknown,
  template: JsonTemplate | undefined,
  isEnvelope: Test,
): Verdict {
  if (template?.type !== "object") return "never";
  const { properties, required } = membersOf(doc, schema);
  const names = template.members.map(({ name }) => name.join(""));
  if (names.some((name) => !ownMember(properties, name))) return "never";
  if (required.some((name) => !names.includes(name as string))) return "never";
  const sample = (name: string): unknown => {
    const types = typesOf(doc, ownMember(properties, name)) & ~NULL;
    return SAMPLES.find((_, bit) => types & (1 << bit)) ?? null;
  };
  if (!isEnvelope(Object.fromEntries(names.map((name) => [name, sample(name)])))) return "never";
  return Object.keys(properties).every((name) => required.includes(name)) ? "always" : "maybe";
}

/** Whether bodies of this schema already are what one of the templates makes. */
export function isRecognized(
  doc: Document,
  schema: unknown,
  templates: readonly (JsonTemplate | undefined)[],
  isEnvelope: Test,
): Verdict {
  const verdicts = templates.map((template) => verdictFor(doc, schema, template, isEnvelope));
  return verdicts.includes("always") ? "always" : verdicts.includes("maybe") ? "maybe" : "never";
}
