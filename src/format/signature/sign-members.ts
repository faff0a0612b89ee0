import { type Bytes, concat, sizeOf, utf8 } from "../../bytes/bytes.ts";
import type { AnyTransformer, Transformer } from "../../bytes/transformer.ts";
import { ALGORITHMS, type Signer } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/import.ts";
import { signBytes } from "../../crypto/signature.ts";
import { Fault } from "../../fault.ts";
import { Body, MAX_JOINED_BYTES } from "../../http/body.ts";
import { isJson, JSON_TYPE, typeOf } from "../../http/media.ts";
import { OPEN_OBJECT } from "../../json/items.ts";
import { innerMembers } from "../../json/members.ts";
import { allMembers, repeatsName } from "../../json/object.ts";
import type { Diagnostics } from "../../schema/diagnostics.ts";
import {
  compileJson,
  type ObjectTemplate,
  type TemplateMember,
  variablesOf,
} from "../../template/json-template.ts";
import { readTemplate } from "../../template/read-template.ts";
import { renderJson } from "../../template/render-json.ts";
import { variablesIn } from "../../template/text-template.ts";
import { REPLY_VARIABLES, type Scope } from "../../template/variables.ts";
import type { Context } from "../context.ts";
import { type Message, replaceBody } from "../message.ts";
import type { Run, Step } from "../step.ts";
import { readValue, wholeJson } from "../value.ts";
import { FRESHNESS, type Signing, verify, withSignature } from "./signing.ts";

const [OPEN, CLOSE] = [utf8("{"), utf8("}")];

const nameOf = ({ name }: TemplateMember): string => name.join("");
const holdsSignature = ({ value }: TemplateMember): boolean =>
  variablesOf(value).some(({ name }) => name === "signature");
const renderMembers = (object: ObjectTemplate, scope: Scope): string =>
  renderJson(object, scope).before.slice(1, -1);

/** Signs the pending chunks and moves them to `out`. */
function signOff(signer: Signer, pending: Bytes[], out: Bytes[]): void {
  for (const chunk of pending.splice(0)) {
    signer.update(chunk);
    out.push(chunk);
  }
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

function signerFor(
  { algorithm, over }: Signing,
  scope: Scope,
  key: Key,
  streaming: boolean,
): Signer {
  const { streamSigner } = scope.context;
  if (streaming && streamSigner) {
    const signer = streamSigner(algorithm, key);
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
  const chunks: Bytes[] = [];
  return {
    update: (chunk) => void chunks.push(chunk),
    finish: () =>
      signBytes(
        algorithm,
        key,
        over.bytes(scope, chunks, over.readsMembers ? concat(chunks) : undefined),
      ),
  };
}

/** The label is not signed, and senders often call UTF-8 ISO-8859-1. So it counts only where the bytes are not UTF-8. */
async function signedJson(message: Message, context: Context): Promise<Bytes> {
  await message.body.whole(context.maxBufferBytes);
  if (message.body.empty)
    throw new Fault("bad_signature", "the body is empty, so it carries no signature");
  const asUtf8 = { ...message, headers: new Headers({ "content-type": JSON_TYPE }) };
  return wholeJson(asUtf8, context).catch(() => wholeJson(message, context));
}

/** The object as it was signed: the received bytes, with the signature's member and one comma cut out. */
function withoutSignature(object: Bytes, names: readonly string[], signatureName: string): Bytes {
  const members = object[0] === OPEN_OBJECT ? allMembers(object) : [];
  if (repeatsName(members.filter(({ name }) => names.includes(name)))) {
    throw new Fault("bad_signature", "the object repeats one of the signature's members");
  }
  const member = members.find(({ name }) => name === signatureName);
  if (!member) throw new Fault("bad_signature", `the body has no member "${signatureName}"`);
  const [from, to] =
    member.comma >= 0
      ? [member.comma, member.end]
      : [member.start, members[1]?.start ?? member.end];
  return concat([object.subarray(0, from), object.subarray(to)]);
}

/** A signature that travels in the JSON object, as its last member. */
export function signInMembers(
  signing: Signing,
  holder: object,
  parent: Diagnostics,
): Pick<Step, "seal" | "open"> {
  const { algorithm, over } = signing;
  const place = parent.at("members");
  const template = compileJson(
    holder,
    "members",
    [...REPLY_VARIABLES, "signature"],
    parent,
  ) as ObjectTemplate;
  const names = template.members.map(nameOf);
  const last: ObjectTemplate = { type: "object", members: template.members.filter(holdsSignature) };
  const others: ObjectTemplate = {
    type: "object",
    members: template.members.filter((each) => !holdsSignature(each)),
  };
  const sent = variablesOf(template).map(({ name }) => name);
  const streams = over.streams && ALGORITHMS[algorithm].web.name === "RSASSA-PKCS1-v1_5";

  if (last.members.length !== 1) place.report("exactly one member must hold ${signature}.");
  if (template.members.some(({ name }) => variablesIn(name).length > 0))
    place.report("these names cannot hold variables.");
  for (const member of template.members) {
    const covered = !holdsSignature(member) && over.coversMember(nameOf(member));
    const loose = variablesOf(member.value).find(
      ({ name }) => FRESHNESS.includes(name) && !over.uses(name),
    );
    if (loose && !covered)
      place
        .at(nameOf(member))
        .report(`\${${loose.name}} is sent but not signed. Add it to "over".`);
  }

  function appending(known: Message["names"], scope: Scope, signer: Signer): AnyTransformer {
    let count = 0;
    const note = (name: string): boolean => {
      if (names.includes(name))
        throw new Fault("unsupported_body", `the object already has a member "${name}"`);
      return ++count > 0;
    };
    known?.forEach(note);
    const inner = known ? withoutBraces() : innerMembers(note);
    const pending = [OPEN];
    const added = renderMembers(others, scope);
    return {
      push(chunk, out) {
        inner.push(chunk, pending);
        signOff(signer, pending, out);
      },
      async end(out) {
        inner.end(pending);
        if (added) pending.push(utf8(count++ > 0 ? `,${added}` : added));
        signOff(signer, pending, out);
        signer.update(CLOSE);
        const signature = renderMembers(last, withSignature(scope, signing, await signer.finish()));
        out.push(utf8(`${count > 0 ? "," : ""}${signature}}`));
      },
    };
  }

  async function seal(message: Message, { context, keys }: Run): Promise<void> {
    const value = await readValue(message, context);
    // An answer with no body still has to prove where it came from.
    const body =
      value.kind === "empty"
        ? Body.of(OPEN, CLOSE)
        : value.kind === "json"
          ? value.body
          : undefined;
    if (body?.firstByte() !== OPEN_OBJECT) {
      throw new Fault(
        "unsupported_body",
        `members can sign only a JSON object, and this is ${value.kind === "file" ? "a file" : "another value"}`,
      );
    }
    if (!streams || !context.streamSigner) await body.whole(context.maxBufferBytes);

    const scope = { context, message };
    const known = message.names;
    replaceBody(
      message,
      body,
      "json",
      message.kind === "json" && isJson(typeOf(message.headers)) ? undefined : JSON_TYPE,
    );
    // WebCrypto needs the chunks joined, and then copies them again. A trace, though, wants to see them joined.
    const isLarge = streams && !context.trace && sizeOf(body.buffered) > MAX_JOINED_BYTES;
    const signer = signerFor(signing, scope, keys[0] as Key, isLarge || !body.ended);
    message.body = await body.through(appending(known, scope, signer));
  }

  async function open(message: Message, run: Run): Promise<void> {
    const object = await signedJson(message, run.context);
    const body = withoutSignature(object, names, last.members.map(nameOf).join());
    await verify(
      signing,
      { values: readTemplate(template, object).values, sent, body, object: body },
      message,
      run,
    );
    replaceBody(message, Body.of(over.covered(body, names)), "json", JSON_TYPE);
  }

  return { seal, open };
}
