import { type Bytes, utf8 } from "../../../bytes/bytes.ts";
import { decode } from "../../../bytes/encoding.ts";
import { type Key, secretOf } from "../../../crypto/key.ts";
import { badSignature, messageOf } from "../../../fault.ts";
import { headerSafe } from "../../../template/header.ts";
import {
  headersReadBy,
  isReadable,
  isRouteVar,
  isSignatureVariable,
  readsAddress,
  readsBody,
} from "../../../template/parse.ts";
import { type Found, valueIn, valuesIn } from "../../../template/read-text.ts";
import { asText, atTime, type Scope } from "../../../template/scope.ts";
import {
  FRESHNESS_VARIABLES,
  SENDER_VARIABLES,
  TIME_VARIABLES,
} from "../../../template/variables.ts";
import type { Message, MessageContext } from "../../message.ts";
import {
  checkTimes,
  keyThatSigned,
  MAX_SIGNATURES,
  millisecondsOf,
  scopesToVerify,
  setSenderVariables,
} from "../../signature.ts";
import type { StepEnv, Verified } from "../../step.ts";
import { deliverCovered, readInnerEnvelope } from "./deliver.ts";
import { type Carrier, makeRoomToSign, type Signing } from "./signing.ts";
import { HIDDEN_SECRET, type SignedBody, withSecret } from "./string-to-sign.ts";

/** An empty signature must not hide the next one in a list. */
const isNotEmptySignature = ([variable, text]: Found): boolean =>
  text !== "" || !isSignatureVariable(variable);

function assertCarries(values: ReadonlyMap<string, string>, names: readonly string[]): void {
  const missing = names.find((name) => !values.get(name));
  if (missing) throw badSignature(`the message carries no ${missing}`);
}

/** The time and nonce variables that a carrier sends in a form that can be read back. */
const freshnessSent = ({ variables }: Carrier): string[] =>
  FRESHNESS_VARIABLES.filter((name) =>
    variables.some((each) => each.name === name && isReadable(each)),
  );

/** Refuses a message whose signature headers are missing or stale. */
export function precheck(
  { toleranceSeconds }: Signing,
  carrier: Carrier,
  message: Message,
  context: MessageContext,
): void {
  if (!carrier.readHeaders) return;
  const values = valuesIn(carrier.readHeaders(message, context).filter(isNotEmptySignature));
  const sent = freshnessSent(carrier);
  assertCarries(values, ["signature", ...sent]);
  const times = sent.filter((name) => !Number.isNaN(millisecondsOf(name, values.get(name) ?? "")));
  checkTimes(values, times, toleranceSeconds, context);
}

/** The signatures that decode, and why another does not. */
function signaturesIn(
  found: readonly Found[],
  { encoding }: Signing,
  { link }: StepEnv,
): [signatures: Bytes[], problem: unknown] {
  // A form reads an unescaped + as a space, which no encoding of a signature has.
  const restored = (text: string): string =>
    link.travelsAs === "form" ? text.replaceAll(" ", "+") : text;
  const texts = found.filter(([each]) => isSignatureVariable(each)).slice(0, MAX_SIGNATURES);
  let problem: unknown;
  const signatures = texts.flatMap((each) => {
    try {
      return [decode(encoding, utf8(restored(valueIn(each))))];
    } catch (error) {
      problem = error;
      return [];
    }
  });
  return [signatures, problem];
}

/**
 * The names of the times that the message carries and the signature covers. One time stands for
 * all: `over` may hold the date of the `${timestamp}` that a header carries.
 */
function signedTimes(
  { over }: Signing,
  carrier: Carrier,
  values: ReadonlyMap<string, string>,
): string[] {
  const sent = freshnessSent(carrier);
  const signed = FRESHNESS_VARIABLES.filter((name) => sent.includes(name) || over.uses(name));
  const isTime = (name: string): boolean => TIME_VARIABLES.includes(name);
  const times = signed.filter((name) => isTime(name) && values.has(name));
  const derived = signed.filter((name) => isTime(name) && times.length > 0 && !sent.includes(name));
  assertCarries(values, ["signature", ...signed.filter((name) => !derived.includes(name))]);
  return times;
}

/** A digest, or a date, cannot be read back. So it is computed afresh and compared. */
function assertComputedAgree(carrier: Carrier, found: readonly Found[], scopes: Scope[]): void {
  for (const variable of carrier.variables) {
    if (isRouteVar(variable) || (isReadable(variable) && !readsBody(variable))) continue;
    const text = found.find(([each]) => each === variable)?.[1] ?? "";
    const agrees = (scope: Scope): boolean => {
      const computed = asText(variable.value(scope));
      return text === (carrier.readHeaders ? headerSafe(computed) : computed);
    };
    if (!scopes.some(agrees)) {
      throw badSignature(
        `what the message carries for \${${variable.name}|…} is not what it computes to`,
      );
    }
  }
}

async function candidateKeys(
  { byKeyId }: Signing,
  values: ReadonlyMap<string, string>,
  { keys }: StepEnv,
): Promise<readonly Key[]> {
  if (!byKeyId) return keys.loaded;
  assertCarries(values, ["keyId"]);
  return keys.withId(values.get("keyId") as string);
}

interface Received {
  found: readonly Found[];
  values: ReadonlyMap<string, string>;
  /** One for each spelling of the request's address. */
  scopes: readonly Scope[];
  body: SignedBody;
}

/** The key that made one of the signatures, and what it signed. It throws if there is none. */
async function signerOf(
  signing: Signing,
  { found, values, scopes, body }: Received,
  env: StepEnv,
): Promise<{ key: Key; bytes: Bytes }> {
  const { algorithm, options, over, byKeyId } = signing;
  const [signatures, problem] = signaturesIn(found, signing, env);
  const hasSecret = over.uses("secret");
  let keys: readonly Key[] = [];
  for (const scope of over.variables.some(readsAddress) ? scopes : scopes.slice(-1)) {
    await makeRoomToSign(signing, scope, body, env.context);
    const pieces = over.pieces(scope, body);
    const bytes = withSecret(pieces, HIDDEN_SECRET);
    env.checking = { text: over.isConfidential ? undefined : bytes };
    if (signatures.length === 0) continue;
    env.context.observer?.({ type: "signed", bytes, signature: signatures[0] });
    keys = await candidateKeys(signing, values, env);
    if (byKeyId) env.checking.keyId = keys[0]?.id;
    const signedBy = (key: Key): Bytes => (hasSecret ? withSecret(pieces, secretOf(key)) : bytes);
    const key = await keyThatSigned(algorithm, keys, signatures, signedBy, options);
    if (key) return { key, bytes };
  }
  if (signatures.length === 0) throw badSignature(`the signature: ${messageOf(problem)}`);
  if (keys.length === 0) throw badSignature("no key has the id that the message names");
  throw badSignature(`no key verifies the signature as ${algorithm.name} (${keys.length} tried)`);
}

/** Verifies a message's signature, and leaves in it what that covers. */
export async function verify(
  signing: Signing,
  carrier: Carrier,
  message: Message,
  env: StepEnv,
): Promise<Verified> {
  const { over, toleranceSeconds } = signing;
  const { context } = env;
  const { found, body } = await carrier.read(message, env);
  const own = valuesIn(found.filter(isNotEmptySignature));
  const envelope = await readInnerEnvelope(signing, carrier, message, env);
  const outer = [...(message.variables ?? [])].map(
    ([name, value]) => [name, asText(value)] as const,
  );
  const values = new Map([...outer, ...envelope.values, ...own]);
  const times = signedTimes(signing, carrier, values);
  // A line break inside one of these could move the bounds between the signed parts.
  if (/[^ -~]/.test(values.get("nonce") ?? ""))
    throw badSignature("the nonce is not printable ASCII");
  if (/\p{Cc}/u.test(values.get("keyId") ?? ""))
    throw badSignature("the keyId has a control character");

  const given = new Map([...values].filter(([name]) => SENDER_VARIABLES.includes(name)));
  const [time] = times;
  const now = time ? millisecondsOf(time, values.get(time) ?? "") : Number.NaN;
  const then = Math.abs(now) < 1e15 ? atTime(context, now) : context;
  const scopes = scopesToVerify(message, context).map(({ address }) => ({
    context: then,
    message,
    address,
    given,
  }));
  const { key, bytes } = await signerOf(signing, { found, values, scopes, body }, env);
  env.checking = undefined;
  assertComputedAgree(
    carrier,
    found,
    scopes.map((scope) => over.reading(scope, body)),
  );
  const signedAtMs = checkTimes(values, times, toleranceSeconds, context);

  setSenderVariables(message, own);
  const object = body.object ?? envelope.object;
  const members = deliverCovered(signing, carrier, { object, envelope }, message, env);
  const headers = [
    ...Object.keys(carrier.facts.addsHeaders ?? {}),
    ...headersReadBy(over.variables),
    // In a request, these are its own headers too.
    ...headersReadBy(over.variables, "reply header"),
  ];
  return { signature: { key, bytes, count: carrier.count, members, headers }, signedAtMs };
}
