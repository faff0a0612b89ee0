import { type Bytes, NO_BYTES, sizeOf } from "../../../bytes/bytes.ts";
import { type Encoding, encodeToText } from "../../../bytes/encoding.ts";
import type { SignatureAlgorithm, SignOptions } from "../../../crypto/algorithms.ts";
import { type Key, secretOf } from "../../../crypto/key.ts";
import { RECORD_BYTES } from "../../../http/memory.ts";
import { countMembers } from "../../../json/object/object.ts";
import { OPEN_OBJECT } from "../../../json/scan/tokens.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import { isReadable, readsBody, type Variable } from "../../../template/parse.ts";
import type { Found } from "../../../template/read-text.ts";
import type { Scope } from "../../../template/scope.ts";
import { bytesRenderedBy } from "../../../template/size.ts";
import type { StepFacts } from "../../facts.ts";
import type { Message, MessageContext } from "../../message.ts";
import type { SigningScope } from "../../signature.ts";
import type { StepEnv } from "../../step.ts";
import { HIDDEN_SECRET, type SignedBody, type StringToSign, withSecret } from "./string-to-sign.ts";

/** What a `sign` step does the same, whether its signature travels in members or in headers. */
export interface Signing {
  algorithm: SignatureAlgorithm;
  options: SignOptions;
  over: StringToSign;
  encoding: readonly Encoding[];
  toleranceSeconds: number;
  byKeyId: boolean;
  allowUnsigned: boolean;
}

/** Writes a signature, and the values that go with it, into a message, and reads them back. */
export interface Carrier {
  facts: Pick<StepFacts, "output" | "addsHeaders" | "identityHeaders">;
  /** The variables that it sends. */
  variables: readonly Variable[];
  /** The top-level members that it adds, each with its variables. */
  members: ReadonlyMap<string, readonly Variable[]>;
  /** A message may carry several signatures. */
  count: "one" | "several";
  seal(message: Message, env: StepEnv): Promise<void>;
  /** What a message carries in its headers, which is known before its body is read. */
  readHeaders?(message: Message, context: MessageContext): Found[];
  read(message: Message, env: StepEnv): Promise<{ found: Found[]; body: SignedBody }>;
}

/** Finds room for the text that is signed. One that has the body once, as it is, needs none. */
export function makeRoomToSign(
  { over }: Signing,
  scope: Scope,
  body: SignedBody,
  { budget }: MessageContext,
): Promise<unknown> | undefined {
  return budget?.makeRoom(sizeOf(body.chunks), () => {
    const copied = over.variables.filter((each) => !over.streams || !readsBody(each));
    const listed = over.coverage.allBut && body.object?.[0] === OPEN_OBJECT && body.object;
    const records = listed ? RECORD_BYTES * countMembers(listed) : 0;
    return bytesRenderedBy(copied, over.reading(scope, body)) + records;
  });
}

export async function signatureOf(
  signing: Signing,
  key: Key,
  scope: SigningScope,
  body: SignedBody,
): Promise<Bytes> {
  const { algorithm, options, over } = signing;
  await makeRoomToSign(signing, scope, body, scope.context);
  const pieces = over.pieces(scope, body);
  scope.context.observer?.({ type: "signed", bytes: withSecret(pieces, HIDDEN_SECRET) });
  const secret = over.uses("secret") ? secretOf(key) : NO_BYTES;
  return algorithm.sign(key, withSecret(pieces, secret), options);
}

export function withSignature(
  { context, message, address }: Scope,
  { encoding }: Signing,
  signature: Bytes,
): Scope {
  const text = encodeToText(encoding, signature);
  return { context, message, address, given: new Map([["signature", text]]) };
}

/** Reports a time or a nonce among `variables` that `over` leaves out. */
export function checkFreshnessIsSigned(
  variables: readonly Variable[],
  over: StringToSign,
  diagnostics: Diagnostics,
): void {
  const loose = variables.find(
    (each) => each.isFreshness && isReadable(each) && !over.uses(each.name),
  );
  if (loose) diagnostics.report(`\${${loose.name}} is sent but not signed. Add it to "over".`);
}
