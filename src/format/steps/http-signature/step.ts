import { type InnerList, serializeInnerList } from "structured-headers";
import { type Bytes, NO_BYTES } from "../../../bytes/bytes.ts";
import { distinctBy } from "../../../collections.ts";
import {
  SIGNATURE_NAMES,
  SIGNATURES,
  type SignatureAlgorithm,
} from "../../../crypto/algorithms.ts";
import type { SignatureName } from "../../../crypto/signatures.ts";
import { badSignature, Fault } from "../../../fault.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import { WHOLE_BODY } from "../../facts.ts";
import { addHeader, type Message, type MessageContext, pinBody, wholeBody } from "../../message.ts";
import {
  assertFresh,
  DEFAULT_TOLERANCE_SECONDS,
  keyThatSigned,
  toleranceOption,
} from "../../signature.ts";
import {
  defineStep,
  type StepBehaviour,
  type StepEnv,
  sealingKey,
  type Verified,
} from "../../step.ts";
import {
  byteSequence,
  type Component,
  checkDigest,
  compileComponent,
  componentsOf,
  componentValue,
  covers,
  dictionaryIn,
  digestOf,
  identifierOf,
  inputsIn,
  signatureBase,
} from "./components.ts";

const NAMES = new Map<string, SignatureAlgorithm<SignatureName>>();
for (const [spelling, name] of Object.entries(SIGNATURE_NAMES)) {
  const algorithm = SIGNATURES[name];
  if (algorithm.httpName) NAMES.set(spelling, algorithm).set(algorithm.httpName, algorithm);
}

const schema = is.object({
  algorithm: option(is.oneOf([...NAMES.keys()]), help("Default RS256.")),
  components: option(
    is.array(is.string(), { minItems: 1 }),
    help('What is signed, such as "@status" or "@path;req".'),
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

function compile(options: is.Infer<typeof schema>, diagnostics: Diagnostics): StepBehaviour {
  const { toleranceSeconds = DEFAULT_TOLERANCE_SECONDS } = options;
  const algorithm = NAMES.get(options.algorithm ?? "RS256") as SignatureAlgorithm<SignatureName>;
  const alg = algorithm.httpName as string;
  const listed = (options.components ?? DEFAULT_COMPONENTS).map((source, index) =>
    compileComponent(source, diagnostics.at("components", index)),
  );

  /** The listed components that this message has. In a request, the request's own need no `req`. */
  function componentsFor(message: Message, context: MessageContext): Component[] {
    const all =
      message.type === "request" ? listed.map(({ name }) => ({ name, ofRequest: false })) : listed;
    const isPresent = (each: Component): boolean =>
      componentValue(each, message, context) !== undefined;
    return distinctBy(all, identifierOf).filter(isPresent);
  }

  async function verify(
    input: InnerList,
    signature: unknown,
    message: Message,
    { context, keys }: StepEnv,
  ): Promise<Verified> {
    const body = message.content.body.bufferedBytes();
    const given = componentsOf(input);
    const isEmpty = ({ name }: Component): boolean =>
      name === "@query"
        ? !context.request.url.search
        : name.startsWith("content-") && body.length === 0;
    const wanted = [...componentsFor(message, context), DIGEST].filter(
      (component) => !isEmpty(component),
    );
    const missing = wanted.find((component) => !given.some((each) => covers(each, component)));
    if (missing) throw badSignature(`the signature does not cover ${identifierOf(missing)}`);

    const { created, expires, alg: claimed = alg } = Object.fromEntries(input[1]);
    if (typeof created !== "number") throw badSignature("the signature has no created time");
    if (claimed !== alg) throw badSignature(`the signature's alg is not ${alg}`);
    const base = signatureBase(given, serializeInnerList(input), message, context);
    if (!base) throw badSignature("a signed component is missing from the message");
    const sent = signature instanceof ArrayBuffer ? new Uint8Array(signature) : NO_BYTES;
    const key = await keyThatSigned(keys.loaded, (each) => algorithm.verify(each, sent, base));
    if (!key) throw badSignature(`no key verifies the signature as ${alg}`);
    if (given.some((each) => covers(each, DIGEST))) await checkDigest(message, body);
    assertFresh(created * 1000, toleranceSeconds, context);
    if (typeof expires === "number" && expires * 1000 < context.stamp.now) {
      throw new Fault("stale_message", "the signature has expired");
    }
    const headers = [...given.map(({ name }) => name), "signature", "signature-input"];
    return {
      signature: { key, bytes: base, count: "several", headers },
      signedAtMs: created * 1000,
    };
  }

  const has = (name: string): boolean =>
    listed.some((each) => covers({ ...each, ofRequest: false }, { name, ofRequest: false }));

  return {
    facts: {
      purpose: "signature",
      summary: algorithm.name,
      output: { kind: "same" },
      key: { algorithm: algorithm.name },
      coverage: {
        ...WHOLE_BODY,
        method: has("@method"),
        address: !has("@path") ? "none" : has("@query") ? "target" : "path",
        time: true,
        variables: [],
        deliversUnsigned: false,
        wireBytes: true,
        toleranceSeconds,
      },
      addsHeaders: {
        "Content-Digest": "RFC 9530.",
        "Signature-Input": "RFC 9421.",
        Signature: `RFC 9421 ${algorithm.name} signature.`,
      },
    },
    precheck(message, context) {
      const inputs = inputsIn(message);
      if (inputs.length === 0) throw badSignature("no Signature-Input header");
      if (!message.headers.has("signature")) throw badSignature("no Signature header");
      const times = inputs.map(([, input]) => input[1].get("created"));
      if (!times.every((time) => typeof time === "number")) return;
      const age = (time: number): number => Math.abs(time * 1000 - context.stamp.now);
      const [nearest = 0] = times.sort((a, b) => age(a) - age(b));
      assertFresh(nearest * 1000, toleranceSeconds, context);
    },
    async seal(message, env) {
      const { context } = env;
      const key = sealingKey(env);
      const body = await wholeBody(message, context);
      pinBody(message);
      // The digest is of the content that is sent, and an answer to HEAD has none (RFC 9530 B.2).
      const isHead = message.type === "response" && context.request.method === "HEAD";
      const digest = await digestOf("SHA-256", isHead ? NO_BYTES : body);
      addHeader(message, context, "Content-Digest", `sha-256=${digest}`);

      const components = componentsFor(message, context);
      const keyid = key.id === undefined ? "" : `;keyid=${JSON.stringify(key.id)}`;
      const created = Math.floor(context.stamp.now / 1000);
      const identifiers = components.map(identifierOf).join(" ");
      const parameters = `(${identifiers});created=${created}${keyid};alg="${alg}"`;
      const base = signatureBase(components, parameters, message, context) as Bytes;
      const signature = await algorithm.sign(key, base);
      addHeader(message, context, "Signature-Input", `sig=${parameters}`);
      addHeader(message, context, "Signature", `sig=${byteSequence(signature)}`);
    },
    async open(message, env) {
      await wholeBody(message, env.context);
      const signatures = dictionaryIn(message, "signature");
      let refusal: unknown = badSignature("no Signature-Input header");
      // All are verified, or a copy with only the second would pass for another request under
      // `once`.
      const verified: Verified[] = [];
      for (const [label, input] of inputsIn(message)) {
        try {
          verified.push(await verify(input, signatures.get(label)?.[0], message, env));
        } catch (error) {
          refusal = error;
        }
      }
      const [first, ...others] = verified;
      if (!first) throw refusal;
      return { ...first, others };
    },
  };
}

export const httpSignature = defineStep({
  description: help("Signs the message as RFC 9421 says, with an RFC 9530 Content-Digest."),
  options: schema,
  compile,
});
