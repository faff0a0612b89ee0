import type { Bytes } from "../../bytes/bytes.ts";
import { variablesOf } from "../../template/json-template.ts";
import { readTemplate } from "../../template/read-template.ts";
import { valuesIn } from "../../template/read-text.ts";
import { CIPHER_VARIABLES, type Variable } from "../../template/variables.ts";
import type { Message } from "../message.ts";
import { arrivesAsText, nearestShaping, type StepEnv } from "../step.ts";
import { objectIn } from "../value.ts";
import { FRESHNESS } from "./freshness.ts";
import type { Carrier, Signing } from "./signing.ts";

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
}

const NONE: InnerEnvelope = { values: new Map(), members: new Map() };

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
  if (output?.kind !== "envelope" || !SENDERS_OWN.some(isElsewhere)) return NONE;
  const object = await objectIn(message, context);
  const { success, failure } = output.envelope;
  for (const template of [success, failure]) {
    if (!object || template?.type !== "object") continue;
    const { shaped, found } = readTemplate(template, object, { fromText: arrivesAsText(position) });
    if (!shaped) continue;
    const members = template.members
      .filter(({ value }) => value.type === "variable")
      .map(({ name, value }) => [name.join(""), variablesOf(value)] as const);
    const values = valuesIn(found.filter(([{ name }]) => isElsewhere(name)));
    return { values, members: new Map(members), object };
  }
  return NONE;
}
