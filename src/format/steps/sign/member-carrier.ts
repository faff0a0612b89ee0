import type { AnyTransformer, Bytes, Transformer } from "../../../bytes/bytes.ts";
import { concat, sizeOf, utf8 } from "../../../bytes/bytes.ts";
import type { Signer } from "../../../crypto/algorithms.ts";
import type { Key } from "../../../crypto/key.ts";
import { badSignature, unsupportedBody } from "../../../fault.ts";
import { Body, MAX_JOINED_BYTES } from "../../../http/body.ts";
import { isJson, JSON_TYPE, typeOf } from "../../../http/media.ts";
import { innerMembers } from "../../../json/object/inner-members.ts";
import {
  CLOSING_BRACE,
  cutMember,
  OPENING_BRACE,
  repeatsName,
  splitMembers,
} from "../../../json/object/object.ts";
import { OPEN_OBJECT } from "../../../json/scan/tokens.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import type { ObjectTemplate, TemplateMember } from "../../../template/json-template.ts";
import { compileJson, variablesOf } from "../../../template/json-template.ts";
import { isSignatureVariable, variablesIn } from "../../../template/parse.ts";
import { readTemplate } from "../../../template/read-template.ts";
import { renderJson } from "../../../template/render.ts";
import type { Scope } from "../../../template/scope.ts";
import { bytesRenderedBy } from "../../../template/size.ts";
import { STEP_VARIABLES } from "../../../template/variables.ts";
import { coversPath } from "../../facts.ts";
import type { Message, MessageContext } from "../../message.ts";
import { replaceBody, updateContent, wholeBody } from "../../message.ts";
import { type SigningScope, scopeToSign } from "../../signature.ts";
import { type StepEnv, sealingKey } from "../../step.ts";
import { readValue, wholeJson } from "../../value.ts";
import type { Carrier, Signing } from "./signing.ts";
import { checkFreshnessIsSigned, signatureOf, withSignature } from "./signing.ts";

/** Signs in constant memory. The step's `over` must stream. */
function streamingSigner({ algorithm, over }: Signing, key: Key, scope: SigningScope): Signer {
  const signer = scope.context.streamSigner?.(algorithm, key) as Signer;
  const [before, after] = over.around(scope);
  signer.update(before);
  return {
    update: signer.update,
    finish() {
      signer.update(after);
      return signer.finish();
    },
  };
}

/** Collects the object, and signs it at the end. */
function bufferingSigner(signing: Signing, key: Key, scope: SigningScope): Signer {
  const chunks: Bytes[] = [];
  return {
    update: (chunk) => void chunks.push(chunk),
    finish() {
      const object = signing.over.streams ? undefined : concat(chunks);
      return signatureOf(signing, key, scope, { chunks: object ? [object] : chunks, object });
    },
  };
}

/** All between an object's braces, where its names are known and so need no reading. */
function withoutBraces(): Transformer {
  let last: Bytes | undefined;
  return {
    push(chunk, out) {
      if (last) out.push(last);
      const rest = last ? chunk : chunk.subarray(1);
      out.push(rest.subarray(0, -1));
      last = rest.subarray(-1);
    },
    end() {},
  };
}

interface Appended {
  /** The names of all the members that are added. */
  names: readonly string[];
  /** The text of those that are signed with the object. */
  signed: string;
  /** The text of the signature's member, which comes last. */
  signature(bytes: Bytes): string;
}

/** Passes an object on, signs it as it goes, and adds members. `known` are its names, if known. */
function appendMembers(
  { names, signed, signature }: Appended,
  known: readonly string[] | undefined,
  signer: Signer,
): AnyTransformer {
  function refuse(name: string): never {
    throw unsupportedBody(`the object already has a member "${name}"`);
  }
  const clash = known?.find((name) => names.includes(name));
  if (clash !== undefined) refuse(clash);
  const unknown = known ? undefined : innerMembers(refuse, names);
  const inner = unknown ?? withoutBraces();
  const pending = [OPENING_BRACE];
  function flush(out: Bytes[]): void {
    for (const chunk of pending.splice(0)) {
      signer.update(chunk);
      out.push(chunk);
    }
  }
  return {
    push(chunk, out) {
      inner.push(chunk, pending);
      flush(out);
    },
    async end(out) {
      inner.end(pending);
      const hasMembers = unknown ? !unknown.empty : known?.length !== 0;
      if (signed) pending.push(utf8(hasMembers ? `,${signed}` : signed));
      flush(out);
      signer.update(CLOSING_BRACE);
      out.push(utf8(`${hasMembers || signed ? "," : ""}${signature(await signer.finish())}}`));
    },
  };
}

const nameOf = ({ name }: TemplateMember): string => name.join("");
const hasSignature = ({ value }: TemplateMember): boolean =>
  variablesOf(value).some(isSignatureVariable);
const objectOf = (members: readonly TemplateMember[]): ObjectTemplate => ({
  type: "object",
  members,
});
const renderMembers = (object: ObjectTemplate, scope: Scope): string =>
  renderJson(object, scope).before.slice(1, -1);

async function objectToSign(message: Message, context: MessageContext): Promise<Body> {
  const value = await readValue(message, context);
  // An answer with no body still has to prove where it came from.
  if (value.kind === "empty") return Body.of(OPENING_BRACE, CLOSING_BRACE);
  if (value.kind === "json" && value.body.firstByte() === OPEN_OBJECT) return value.body;
  const what = value.kind === "file" ? "a file" : "another value";
  throw unsupportedBody(`members can sign only a JSON object, and this is ${what}`);
}

/**
 * The charset is not signed, and senders often call UTF-8 ISO-8859-1. So it counts only where the
 * bytes are not UTF-8.
 */
async function receivedJson(message: Message, context: MessageContext): Promise<Bytes> {
  if ((await wholeBody(message, context)).length === 0) {
    throw badSignature("the body is empty, so it carries no signature");
  }
  return wholeJson(message, context, "utf-8").catch(() => wholeJson(message, context));
}

/** The object as it was signed: the received bytes, less the signature's member and one comma. */
export function withoutSignature(
  object: Bytes,
  names: readonly string[],
  signatureName: string,
): Bytes {
  const members = object[0] === OPEN_OBJECT ? splitMembers(object, names).named : [];
  if (repeatsName(members)) {
    throw badSignature("the object repeats one of the signature's members");
  }
  const member = members.find(({ name }) => name === signatureName);
  if (!member) throw badSignature(`the body has no member "${signatureName}"`);
  return cutMember(object, member);
}

/**
 * A signature that travels in the JSON object, as its last member. `holder.members` is the spec.
 */
export function memberCarrier(signing: Signing, holder: object, parent: Diagnostics): Carrier {
  const { algorithm, over } = signing;
  const diagnostics = parent.at("members");
  const allowed = [...STEP_VARIABLES, "signature"];
  const template = compileJson(holder, "members", allowed, parent) as ObjectTemplate;
  const names = template.members.map(nameOf);
  const last = objectOf(template.members.filter(hasSignature));
  const others = objectOf(template.members.filter((each) => !hasSignature(each)));
  const streams = over.streams && algorithm.incrementalHash !== undefined;

  if (last.members.length !== 1) diagnostics.report("exactly one member must hold ${signature}.");
  if (template.members.some(({ name }) => variablesIn(name).length > 0)) {
    diagnostics.report("these names cannot hold variables.");
  }
  for (const member of template.members) {
    if (!hasSignature(member) && coversPath(over.coverage, [nameOf(member)])) continue;
    checkFreshnessIsSigned(variablesOf(member.value), over, diagnostics.at(nameOf(member)));
  }

  async function seal(message: Message, env: StepEnv): Promise<void> {
    const { context } = env;
    const body = await objectToSign(message, context);
    if (!streams || !context.streamSigner) await body.whole(context.maxBufferBytes);

    const { kind, names: known } = message.content;
    const isLabelled = kind === "json" && isJson(typeOf(message.headers));
    replaceBody(message, body, "json", isLabelled ? undefined : JSON_TYPE);
    // WebCrypto needs the chunks joined, and then copies them again. An observer wants them joined.
    const isLarge = streams && !context.observer && sizeOf(body.buffered) > MAX_JOINED_BYTES;
    const makeSigner =
      context.streamSigner && (isLarge || !body.ended) ? streamingSigner : bufferingSigner;
    const scope = scopeToSign(message, context);
    await context.budget?.makeRoom(sizeOf(body.buffered), () =>
      bytesRenderedBy(variablesOf(template), scope),
    );
    const appended = {
      names,
      signed: renderMembers(others, scope),
      signature: (bytes: Bytes) => renderMembers(last, withSignature(scope, signing, bytes)),
    };
    const signer = makeSigner(signing, sealingKey(env), scope);
    updateContent(message, { body: await body.through(appendMembers(appended, known, signer)) });
  }

  return {
    facts: { output: { kind: "members", members: template } },
    variables: variablesOf(template),
    members: new Map(template.members.map((each) => [nameOf(each), variablesOf(each.value)])),
    count: "one",
    seal,
    async read(message, { context, link }) {
      const received = await receivedJson(message, context);
      const object = withoutSignature(received, names, last.members.map(nameOf).join());
      const options = { scope: { context, message }, fromText: link.travelsAs !== undefined };
      const { found, wrongVar } = readTemplate(template, received, options);
      if (wrongVar) {
        throw badSignature(`the message has another value for \${${wrongVar}}`);
      }
      return { found, body: { chunks: [object], object, sentBytes: message.content.sentBytes } };
    },
  };
}
