import { utf8 } from "../bytes/bytes.ts";
import { lookUp } from "../format/envelope/codes.ts";
import { isEnvelope } from "../format/envelope/recognize.ts";
import type { Envelope } from "../format/facts.ts";
import { Body } from "../http/body.ts";
import { isPlainJson, JSON_TYPE, mediaType } from "../http/media.ts";
import { hasNoContent, isFailure } from "../http/status.ts";
import { type JsonTemplate, nodesOf } from "../template/json-template.ts";
import type { Scope } from "../template/scope.ts";
import { either } from "./dialect.ts";
import type { Document } from "./document.ts";
import { asValue, envelopeOf } from "./envelope.ts";
import { renderedExample } from "./examples.ts";
import { own, print } from "./json.ts";
import { become, type Payload, statusOf } from "./payload.ts";
import { branchesOf, membersOf, NULL, OBJECT, typesOf } from "./shape.ts";

/** One value of each type, in the order of the types' bits. */
const SAMPLES = [null, true, 0, "", [], {}];

const [NEVER, MAYBE, ALWAYS] = [0, 1, 2];

type Test = (value: unknown) => boolean;

/** Whether bodies of this schema already are the envelope. The real test decides, on a body made up from the schema. */
function isRecognized(
  doc: Document,
  schema: unknown,
  template: JsonTemplate | undefined,
  test: Test,
): number {
  if (template?.type !== "object") return NEVER;
  const { properties, required } = membersOf(doc, schema);
  const names = template.members.map(({ name }) => name.join(""));
  if (
    names.some((name) => !own(properties, name)) ||
    required.some((name) => !names.includes(name as string))
  )
    return NEVER;
  const sample = (name: string): unknown => {
    const types = typesOf(doc, own(properties, name)) & ~NULL;
    return SAMPLES.find((_, bit) => types & (1 << bit)) ?? null;
  };
  if (!test(Object.fromEntries(names.map((name) => [name, sample(name)])))) return NEVER;
  return Object.keys(properties).every((name) => required.includes(name)) ? ALWAYS : MAYBE;
}

/** Does to a payload what `wrap` does to a message. False where the step would refuse it. */
export function wrapped(
  doc: Document,
  envelope: Envelope,
  payload: Payload,
  signed: boolean,
  scopeOf: (example?: unknown) => Scope,
): boolean {
  const { codes = {}, codeTypes, httpStatus, recognize = !signed } = envelope;
  const contentType =
    envelope.contentType === JSON_TYPE ? "application/json" : envelope.contentType;
  const failed = isFailure(statusOf(payload));
  const template = failed ? envelope.failure : envelope.success;
  const scope = scopeOf();
  for (const reply of payload.replies) {
    const { code = reply.found?.code, message = reply.found?.message } = lookUp(
      codes,
      reply.status,
      scope.context,
    );
    reply.found = { code, message };
  }
  if (!template || (payload.kind === "file" && !failed)) return true;
  for (const reply of payload.replies) if (hasNoContent(reply.status)) reply.status = 200;
  payload.sentAs200 ||= httpStatus === 200;

  const type = mediaType(contentType);
  const readable = !payload.hidden && payload.kind !== "file";
  const recognizes = recognize && readable && payload.kind === "json";
  if (recognizes && failed && !isPlainJson(type) && mediaType(payload.type) === type) return true;
  asValue(doc, payload);
  const spreads = nodesOf(template).some(
    (node) => node.type === "object" && node.spreadAt !== undefined,
  );
  if (spreads && !(typesOf(doc, payload.schema) & (OBJECT | NULL))) return false;

  const templates = [envelope.success, envelope.failure];
  const isOurs: Test = (value) =>
    recognizes &&
    templates.some((each) => isEnvelope(each, Body.of(utf8(print(value))), { scope, codeTypes }));
  const branches = recognizes ? branchesOf(doc, payload.schema) : [];
  const verdicts = branches.map((branch) =>
    Math.max(...templates.map((each) => isRecognized(doc, branch, each, isOurs))),
  );
  const always = recognizes && verdicts.every((verdict) => verdict === ALWAYS);
  const schema = always
    ? payload.schema
    : either(doc, [
        ...branches.filter((_, index) => verdicts[index] !== NEVER),
        envelopeOf(doc, template, payload),
      ]);
  become(payload, { type, kind: "json", schema, hidden: false }, (example) =>
    isOurs(example)
      ? example
      : renderedExample(template, scopeOf(example), readable ? example : null),
  );
  return true;
}
