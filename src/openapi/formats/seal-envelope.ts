// What the `wrap` step makes of a payload.

import { utf8 } from "../../bytes/bytes.ts";
import type { Envelope } from "../../format/facts.ts";
import type { Link } from "../../format/link.ts";
import { updateContent } from "../../format/message.ts";
import { chooseTemplate } from "../../format/steps/wrap/outcome.ts";
import { codeMemberOf, templateFor, withLiterals } from "../../format/steps/wrap/own-codes.ts";
import { isEnvelope } from "../../format/steps/wrap/recognize.ts";
import { Body } from "../../http/body.ts";
import { isPlainJson, mediaType } from "../../http/media.ts";
import { isSpreading, type JsonTemplate, nodesOf } from "../../template/json-template.ts";
import type { Document } from "../document.ts";
import { stringify } from "../exact-json.ts";
import { nonEmpty, ownMember } from "../json.ts";
import type { Payload } from "../payload.ts";
import { anyOf, oneOfValues } from "../schema/dialect.ts";
import { branchesOf, copyWithMembers, membersOf, Type, typesOf } from "../schema/shape.ts";
import { exampleScope, renderExample } from "./examples.ts";
import { bodyAsValue, templateSchema } from "./template.ts";

/** One value of each type, in the order of the types' bits. */
const SAMPLES = [null, true, 0, "", [], {}];

/**
 * Whether bodies of this schema already are the template's envelope, which `wrap` leaves alone.
 * `isWrapped` is the step's own test, and is asked about a body that is made up from the schema.
 */
function verdictFor(
  doc: Document,
  schema: unknown,
  template: JsonTemplate | undefined,
  isWrapped: (value: unknown) => boolean,
): "always" | "maybe" | "never" {
  if (template?.type !== "object") return "never";
  const { properties, required } = membersOf(doc, schema);
  const names = template.members.map(({ name }) => name.join(""));
  if (names.some((name) => !ownMember(properties, name))) return "never";
  if (required.some((name) => !names.includes(name as string))) return "never";
  const sample = (name: string): unknown => {
    const types = typesOf(doc, ownMember(properties, name)) & ~Type.null;
    return SAMPLES.find((_, bit) => types & (1 << bit)) ?? null;
  };
  if (!isWrapped(Object.fromEntries(names.map((name) => [name, sample(name)])))) return "never";
  return Object.keys(properties).every((name) => required.includes(name)) ? "always" : "maybe";
}

/** The template that wraps a payload, if any. It also gives each status its code and message. */
function templateOf(envelope: Envelope, payload: Payload): JsonTemplate | undefined {
  const [template] = payload.statuses.map((each) => {
    const { message, context } = exampleScope(payload.endpoint, each);
    updateContent(message, { role: payload.role });
    const chosen = chooseTemplate(envelope, message, context);
    each.wording = message.outcome.inferred;
    return chosen;
  });
  return template;
}

/** Under `ownCodes`, a body that states one of them keeps it, and its own message too. */
function schemaWithOwnCode({ success, ownCodes }: Envelope, payload: Payload): unknown[] {
  const { doc } = payload;
  if (!success || !ownCodes || payload.kind !== "json") return [];
  const codeMember = codeMemberOf(success, ownCodes);
  const name = codeMember?.name.join("") ?? "";
  const declared = branchesOf(doc, payload.schema).map((each) => membersOf(doc, each).properties);
  if (!declared.some((each) => ownMember(each, name) !== undefined || !nonEmpty(each))) return [];

  const isText = codeMember?.value.type === "literal" && codeMember.value.json.startsWith('"');
  const code = oneOfValues(doc, isText ? [...ownCodes] : ownCodes.map(Number));
  // The body may lack the other literals' members, or have any value for them.
  const added = { properties: { [name]: code }, required: [name], additionalProperties: {} };
  const schema = copyWithMembers(doc, payload.schema, [], added);
  const template = withLiterals(success, () => undefined);
  return [templateSchema(template, payload.with({ schema }))];
}

/** Does to a payload what `wrap` does to a message. False where the step would refuse it. */
export function wrapPayload(envelope: Envelope, link: Link, payload: Payload): boolean {
  const { doc, failed } = payload;
  const { success, failure, ownCodes, codeTypes } = envelope;
  // The step's own default differs: it is also false where a template reads the body, as
  // `${body.id}` does. The document then shows a body as left alone that the step wraps.
  const recognize = envelope.recognize ?? !link.formatSigns;
  const template = templateOf(envelope, payload);
  if (!template || (payload.kind === "file" && !failed)) return true;
  payload.gainBody();
  payload.sentAs200 ||= envelope.httpStatus === 200;

  const type = mediaType(envelope.contentType);
  const mayRecognize = recognize && payload.showsBody && payload.kind === "json";
  if (mayRecognize && failed && !isPlainJson(type) && mediaType(payload.type) === type) return true;
  const canSpread = typesOf(doc, bodyAsValue(payload)) & (Type.object | Type.null);
  if (!canSpread && nodesOf(template).some(isSpreading)) return false;

  const likeness = { scope: exampleScope(payload.endpoint, payload.statuses[0]), codeTypes };
  const isWrapped = (value: unknown): boolean =>
    mayRecognize &&
    [success, failure].some((each) => isEnvelope(each, Body.of(utf8(stringify(value))), likeness));
  const branches = mayRecognize ? branchesOf(doc, payload.schema) : [];
  const verdicts = branches.map((branch) =>
    [success, failure].map((each) => verdictFor(doc, branch, each, isWrapped)),
  );
  // A failure that would read as a success is wrapped although it looks like the envelope.
  const schema =
    mayRecognize && !failed && verdicts.every((pair) => pair.includes("always"))
      ? payload.schema
      : anyOf(doc, [
          ...branches.filter((_, at) => verdicts[at]?.some((verdict) => verdict !== "never")),
          templateSchema(template, payload),
          ...(failed ? [] : schemaWithOwnCode(envelope, payload)),
        ]);
  payload.setBody({ type, kind: "json", schema, role: "data" }, (example) => {
    if (isWrapped(example)) return example;
    const chosen =
      ownCodes && !failed ? templateFor(template, ownCodes, utf8(stringify(example))) : template;
    return renderExample(chosen, payload, example);
  });
  return true;
}
