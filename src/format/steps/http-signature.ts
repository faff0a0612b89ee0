import {
  type Dictionary,
  type InnerList,
  isInnerList,
  parseDictionary,
  serializeInnerList,
} from "structured-headers";
import * as z from "zod/mini";
import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { encoder } from "../../bytes/encode.ts";
import { transform } from "../../bytes/transformer.ts";
import { ALGORITHMS, SIGNATURE_NAMES, type SignatureName } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/import.ts";
import { signBytes, verifyBytes } from "../../crypto/signature.ts";
import { Fault } from "../../fault.ts";
import { type Diagnostics, quoted } from "../../schema/diagnostics.ts";
import { option } from "../../schema/options.ts";
import { suggestion } from "../../schema/suggest.ts";
import { addHeader, type Context, nowOf } from "../context.ts";
import { type Message, replaceBody } from "../message.ts";
import {
  type Component,
  componentValue,
  covers,
  DERIVED,
  identifierOf,
  signatureBase,
} from "../signature/signature-base.ts";
import { assertFresh, type Run, type Step, toleranceOption } from "../step.ts";

const NAMES = new Map<string, SignatureName>();
for (const [spelling, name] of Object.entries(SIGNATURE_NAMES)) {
  const { http } = ALGORITHMS[name];
  if (http) NAMES.set(spelling, name).set(http, name);
}

export const httpSignatureOptions = z.strictObject({
  algorithm: option(z.enum([...NAMES.keys()]), "Default RS256."),
  components: option(
    z.array(z.string()).check(z.minLength(1)),
    'What is signed, such as "@status" or "@path;req".',
  ),
  toleranceSeconds: toleranceOption,
});

const DEFAULT_COMPONENTS = [
  "@status",
  "content-type",
  "content-digest",
  "@method",
  "@authority",
  "@path",
  "@query",
];
const DIGEST: Component = { name: "content-digest", ofRequest: false };
/** Each signature that a sender lists costs a verification. */
const MAX_SIGNATURES = 4;

const refuse = (detail: string): Fault => new Fault("bad_signature", detail);
const byteSequence = (bytes: Bytes): string => `:${textOf(transform(encoder(["base64"]), bytes))}:`;
const digestOf = async (hash: string, body: Bytes): Promise<string> =>
  byteSequence(new Uint8Array(await crypto.subtle.digest(hash, body)));

function compileComponent(source: string, place: Diagnostics): Component {
  const [, name = "", req] =
    /^"?(@?[\w!#$%&'*+.^`|~-]+)"?(;req)?$/.exec(source.toLowerCase()) ?? [];
  const known = ["@status", ...Object.keys(DERIVED)];
  if (!name || (name.startsWith("@") && !known.includes(name))) {
    place.report(`no component ${quoted(source)}. ${suggestion(source, known)}`);
  }
  return { name, ofRequest: req !== undefined || Object.hasOwn(DERIVED, name) };
}

function dictionaryIn({ headers }: Message, name: string): Dictionary {
  try {
    return parseDictionary(headers.get(name) ?? "");
  } catch {
    throw refuse(`${name} is not a structured dictionary`);
  }
}

/** RFC 9530 section 2 */
async function checkDigest(message: Message, body: Bytes): Promise<void> {
  const known = [...dictionaryIn(message, "content-digest")].filter(([hash]) =>
    /^sha-(256|512)$/.test(hash),
  );
  if (known.length === 0) throw refuse("Content-Digest has no sha-256 or sha-512");
  for (const [hash, [sent]] of known) {
    const agrees =
      sent instanceof ArrayBuffer &&
      byteSequence(new Uint8Array(sent)) === (await digestOf(hash, body));
    if (!agrees) throw refuse("the body is not the one that Content-Digest describes");
  }
}

function componentsOf([items]: InnerList): Component[] {
  return items.map(([name, parameters]) => {
    const ofRequest = parameters.get("req") === true;
    if (
      typeof name === "string" &&
      /^@?[a-z\d_.-]+$/.test(name) &&
      parameters.size === Number(ofRequest)
    )
      return { name, ofRequest };
    throw refuse("Signature-Input has a component that is not supported");
  });
}

export function httpSignature(
  options: z.infer<typeof httpSignatureOptions>,
  place: Diagnostics,
): Step {
  const algorithm = NAMES.get(options.algorithm ?? "RS256") as SignatureName;
  const alg = ALGORITHMS[algorithm].http as string;
  const listed = (options.components ?? DEFAULT_COMPONENTS).map((source, index) =>
    compileComponent(source, place.at("components", index)),
  );

  /** The listed components that this message has. In a request, the request's own need no `req`. */
  function componentsFor(message: Message, context: Context): Component[] {
    const all = context.isRequest ? listed.map(({ name }) => ({ name, ofRequest: false })) : listed;
    const distinct = new Map(all.map((component) => [identifierOf(component), component]));
    return [...distinct.values()].filter(
      (component) => componentValue(component, message, context) !== undefined,
    );
  }

  async function verify(
    input: InnerList,
    signature: unknown,
    message: Message,
    { context, keys }: Run,
  ): Promise<void> {
    const body = message.body.bufferedBytes();
    const given = componentsOf(input);
    const isMoot = ({ name }: Component): boolean =>
      name === "@query"
        ? !context.request.url.search
        : name.startsWith("content-") && body.length === 0;
    const wanted = [...componentsFor(message, context), DIGEST].filter(
      (component) => !isMoot(component),
    );
    const missing = wanted.find((component) => !given.some((each) => covers(each, component)));
    if (missing) throw refuse(`the signature does not cover ${identifierOf(missing)}`);

    const { created, expires, alg: claimed = alg } = Object.fromEntries(input[1]);
    if (typeof created !== "number") throw refuse("the signature has no created time");
    if (claimed !== alg) throw refuse(`the signature's alg is not ${alg}`);
    const base = signatureBase(given, serializeInnerList(input), message, context);
    if (!base) throw refuse("a signed component is missing from the message");
    if (
      !(
        signature instanceof ArrayBuffer &&
        (await verifyBytes(algorithm, keys, new Uint8Array(signature), base))
      )
    ) {
      throw refuse(`no key verifies the signature as ${alg}`);
    }
    if (given.some((each) => covers(each, DIGEST))) await checkDigest(message, body);
    assertFresh(created * 1000, options.toleranceSeconds, context);
    if (typeof expires === "number" && expires * 1000 < nowOf(context)) {
      throw new Fault("stale_message", "the signature has expired");
    }
  }

  return {
    name: "httpSignature",
    options,
    key: { algorithm },
    protects: "signs",
    async seal(message, { context, keys }) {
      const key = keys[0] as Key;
      const body = await message.body.whole(context.maxBufferBytes);
      replaceBody(message, message.body, message.kind);
      addHeader(message, context, "Content-Digest", `sha-256=${await digestOf("SHA-256", body)}`);

      const components = componentsFor(message, context);
      const keyid = key.id === undefined ? "" : `;keyid=${JSON.stringify(key.id)}`;
      const created = Math.floor(nowOf(context) / 1000);
      const parameters = `(${components.map(identifierOf).join(" ")});created=${created}${keyid};alg="${alg}"`;
      const signature = await signBytes(
        algorithm,
        key,
        signatureBase(components, parameters, message, context) as Bytes,
      );
      addHeader(message, context, "Signature-Input", `sig=${parameters}`);
      addHeader(message, context, "Signature", `sig=${byteSequence(signature)}`);
    },
    async open(message, run) {
      await message.body.whole(run.context.maxBufferBytes);
      const signatures = dictionaryIn(message, "signature");
      let refusal: unknown = refuse("no Signature-Input header");
      for (const [label, input] of [...dictionaryIn(message, "signature-input")].slice(
        0,
        MAX_SIGNATURES,
      )) {
        try {
          if (isInnerList(input))
            return await verify(input, signatures.get(label)?.[0], message, run);
        } catch (error) {
          refusal = error;
        }
      }
      throw refusal;
    },
  };
}
