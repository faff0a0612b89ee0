import { type Bytes, textOf, utf8 } from "../../bytes/bytes.ts";
import { decode } from "../../bytes/decode.ts";
import { type Encoding, encoder } from "../../bytes/encode.ts";
import { transform } from "../../bytes/transformer.ts";
import type { SignatureName } from "../../crypto/algorithms.ts";
import { verifyBytes } from "../../crypto/signature.ts";
import { Fault, messageOf } from "../../fault.ts";
import type { Scope } from "../../template/variables.ts";
import type { Context } from "../context.ts";
import type { Message } from "../message.ts";
import { assertFresh, type Run } from "../step.ts";
import type { StringToSign } from "./string-to-sign.ts";

/** What a `sign` step does the same, whether its signature travels in members or in headers. */
export interface Signing {
  algorithm: SignatureName;
  over: StringToSign;
  encoding: readonly Encoding[];
  toleranceSeconds: number | undefined;
}

/** How each kind of signed time reads as milliseconds. */
const TIMES: Record<string, (text: string) => number> = {
  timestamp: (text) => (/^\d{1,15}$/.test(text) ? Number(text) * 1000 : Number.NaN),
  timestampMs: (text) => (/^\d{1,15}$/.test(text) ? Number(text) : Number.NaN),
  time: (text) => Date.parse(text),
};

/** The variables that make a message fresh. Sent but not signed, they would only look like protection. */
export const FRESHNESS: readonly string[] = [...Object.keys(TIMES), "nonce"];

/** Only the sender knows these. Any other variable has the receiver's own value, whatever the message says. */
const SENDERS_OWN = [...FRESHNESS, "keyId", "requestId", "code", "message"];

export function withSignature(
  { context, message }: Scope,
  { encoding }: Signing,
  signature: Bytes,
): Scope {
  return {
    context,
    message,
    given: new Map([["signature", textOf(transform(encoder(encoding), signature))]]),
  };
}

/** A received message's signature, and what it is said to cover. */
export interface Claim {
  /** The values that the message carries, by variable. */
  values: ReadonlyMap<string, string>;
  /** The variables that the step sends. */
  sent: readonly string[];
  body: Bytes;
  object: Bytes | undefined;
}

export async function verify(
  signing: Signing,
  claim: Claim,
  message: Message,
  { context, keys }: Run,
): Promise<void> {
  const { algorithm, over, encoding, toleranceSeconds } = signing;
  const { values, sent } = claim;
  const needed = [
    "signature",
    ...FRESHNESS.filter((name) => sent.includes(name) || over.uses(name)),
  ];
  const missing = needed.find((name) => !values.get(name));
  if (missing) throw new Fault("bad_signature", `the message carries no ${missing}`);
  // A line break inside a nonce could move the bounds between the signed parts.
  if (/[^ -~]/.test(values.get("nonce") ?? ""))
    throw new Fault("bad_signature", "the nonce is not printable ASCII");

  let signature: Bytes;
  try {
    signature = decode(encoding, utf8(values.get("signature") ?? ""));
  } catch (error) {
    throw new Fault("bad_signature", `the signature: ${messageOf(error)}`);
  }
  const given = new Map([...values].filter(([name]) => SENDERS_OWN.includes(name)));
  const bytes = over.bytes({ context, message, given }, [claim.body], claim.object);
  if (!(await verifyBytes(algorithm, keys, signature, bytes))) {
    throw new Fault(
      "bad_signature",
      `no key verifies the signature as ${algorithm} (${keys.length} tried)`,
    );
  }

  checkTimes(values, needed, toleranceSeconds, context);
}

/** Refuses a message if one of the `signed` variables is a time that is too far from now. */
export function checkTimes(
  values: ReadonlyMap<string, string>,
  signed: readonly string[],
  toleranceSeconds: number | undefined,
  context: Context,
): void {
  for (const [name, toMs] of Object.entries(TIMES)) {
    if (!signed.includes(name)) continue;
    const signedMs = toMs(values.get(name) ?? "");
    if (Number.isNaN(signedMs))
      throw new Fault("stale_message", `the signed ${name} is not a time`);
    assertFresh(signedMs, toleranceSeconds, context);
  }
}
