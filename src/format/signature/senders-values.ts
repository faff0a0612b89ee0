import type { Bytes } from "../../bytes/bytes.ts";
import { OPEN_OBJECT } from "../../json/items.ts";
import { isEmptyObject, isNull } from "../../json/object.ts";
import { variablesOf } from "../../template/json-template.ts";
import { type Reading, readTemplate } from "../../template/read-template.ts";
import { valuesIn } from "../../template/read-text.ts";
import { CIPHER_VARIABLES, isReadable, type Variable } from "../../template/variables.ts";
import type { Envelope } from "../facts.ts";
import type { Message } from "../message.ts";
import { arrivesAsText, nearestShaping, type StepEnv } from "../step.ts";
import { objectIn } from "../value.ts";
import { FRESHNESS } from "./freshness.ts";
import type { Carrier, Signing } from "./signing.ts";
import { isEmptyString } from "./sorted.ts";

/** Only the sender knows these. Any other variable has the receiver's own value. */
export const SENDERS_OWN: readonly string[] = [
  ...FRESHNESS,
  ...CIPHER_VARIABLES,
  "keyId",
  "requestId",
  "code",
  "message",
];

/** What the envelope inside a signature carries for it. */
export interface InnerEnvelope {
  values: ReadonlyMap<string, string>;
  /** Its top-level members that are one variable each. */
  members: ReadonlyMap<string, readonly Variable[]>;
  object?: Bytes | undefined;
  /** Whether an object has anything in the places where the envelope has the body. */
  hasBody?(object: Bytes): boolean;
}

const NONE: InnerEnvelope = { values: new Map(), members: new Map() };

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
  { context, position }: StepEnv,
): Promise<InnerEnvelope> {
  const isElsewhere = (name: string): boolean =>
    (over.uses(name) || (byKeyId && name === "keyId")) &&
    !carrier.variables.some((each) => each.name === name);
  const output = nearestShaping(position.inner.toReversed())?.facts.output;
  if (output?.kind !== "envelope") return NONE;
  if (over.uses("body") && !SENDERS_OWN.some(isElsewhere)) return NONE;
  const object = await objectIn(message, context);
  const { success, failure } = output.envelope;
  const options = { fromText: arrivesAsText(position), lacksEmpty: true };
  const shaped = [success, failure].flatMap((template) => {
    if (!object || template?.type !== "object") return [];
    const reading = readTemplate(template, object, options);
    return reading.shaped ? { template, reading } : [];
  });
  const best = shaped.find(({ reading }) => reading.literals) ?? shaped[0];
  if (!best) return NONE;
  const { template, reading } = best;
  const members = template.members
    .filter(({ value }) => value.type === "variable")
    .map(({ name, value }) => [name.join(""), variablesOf(value)] as const);
  return {
    values: valuesIn(reading.found.filter(([{ name }]) => isElsewhere(name))),
    members: new Map(members),
    object,
    hasBody: (json) => hasBody(readTemplate(template, json, options), output.envelope),
  };
}
