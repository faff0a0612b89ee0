import { type Bytes, sizeOf } from "../../../bytes/bytes.ts";
import { Fault } from "../../../fault.ts";
import { Body, MAX_JOINED_BYTES } from "../../../http/body.ts";
import { isJson, JSON_TYPE, typeOf } from "../../../http/media.ts";
import { cutMember, repeatsName, splitMembers } from "../../../json/object/object.ts";
import { OPEN_OBJECT } from "../../../json/scan/items.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import {
  compileJson,
  type ObjectTemplate,
  type TemplateMember,
  variablesOf,
} from "../../../template/json-template.ts";
import { readTemplate } from "../../../template/read-template.ts";
import { renderJson } from "../../../template/render-json.ts";
import type { Scope } from "../../../template/scope.ts";
import { variablesIn } from "../../../template/text-template.ts";
import { STEP_VARIABLES } from "../../../template/variables.ts";
import { type MessageContext, wholeBody } from "../../context.ts";
import { type Message, replaceBody, updateContent } from "../../message.ts";
import { arrivesAsText, type StepEnv, sealingKey } from "../../step.ts";
import { readValue, wholeJson } from "../../value.ts";
import { appendMembers, bufferingSigner, CLOSE, OPEN, streamingSigner } from "./append-members.ts";
import { type Carrier, checkFreshnessIsSigned, type Signing, withSignature } from "./signing.ts";

const nameOf = ({ name }: TemplateMember): string => name.join("");
const hasSignature = ({ value }: TemplateMember): boolean =>
  variablesOf(value).some(({ name }) => name === "signature");
const objectOf = (members: readonly TemplateMember[]): ObjectTemplate => ({
  type: "object",
  members,
});
const renderMembers = (object: ObjectTemplate, scope: Scope): string =>
  renderJson(object, scope).before.slice(1, -1);

async function objectToSign(message: Message, context: MessageContext): Promise<Body> {
  const value = await readValue(message, context);
  // An answer with no body still has to prove where it came from.
  if (value.kind === "empty") return Body.of(OPEN, CLOSE);
  if (value.kind === "json" && value.body.firstByte() === OPEN_OBJECT) return value.body;
  const what = value.kind === "file" ? "a file" : "another value";
  throw new Fault("unsupported_body", `members can sign only a JSON object, and this is ${what}`);
}

/**
 * The charset is not signed, and senders often call UTF-8 ISO-8859-1. So it counts only where the
 * bytes are not UTF-8.
 */
async function receivedJson(message: Message, context: MessageContext): Promise<Bytes> {
  if ((await wholeBody(message, context)).length === 0) {
    throw new Fault("bad_signature", "the body is empty, so it carries no signature");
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
    throw new Fault("bad_signature", "the object repeats one of the signature's members");
  }
  const member = members.find(({ name }) => name === signatureName);
  if (!member) throw new Fault("bad_signature", `the body has no member "${signatureName}"`);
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
    if (!hasSignature(member) && over.coversMember(nameOf(member))) continue;
    checkFreshnessIsSigned(variablesOf(member.value), over, diagnostics.at(nameOf(member)));
  }

  async function seal(message: Message, env: StepEnv): Promise<void> {
    const { context } = env;
    const body = await objectToSign(message, context);
    if (!streams || !context.streamSigner) await body.whole(context.maxBufferBytes);

    const { kind, names: known } = message.content;
    const isLabelled = kind === "json" && isJson(typeOf(message.headers));
    replaceBody(message, body, "json", isLabelled ? undefined : JSON_TYPE);
    // WebCrypto needs the chunks joined, and then copies them again. A trace wants them joined.
    const isLarge = streams && !context.trace && sizeOf(body.buffered) > MAX_JOINED_BYTES;
    const makeSigner =
      context.streamSigner && (isLarge || !body.ended) ? streamingSigner : bufferingSigner;
    const scope = { context, message };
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
    async read(message, { context, position }) {
      const received = await receivedJson(message, context);
      const object = withoutSignature(received, names, last.members.map(nameOf).join());
      const options = { scope: { context, message }, fromText: arrivesAsText(position) };
      const { found, wrongSetting } = readTemplate(template, received, options);
      if (wrongSetting) {
        throw new Fault("bad_signature", `the message has another value for \${${wrongSetting}}`);
      }
      return { found, body: { chunks: [object], object, sentBytes: message.content.sentBytes } };
    },
  };
}
