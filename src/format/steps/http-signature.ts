// Writes and checks an HTTP message signature (RFC 9421), with its Content-Digest (RFC 9530).

import type { Dictionary, InnerList } from "structured-headers";
import { isInnerList, parseDictionary, serializeInnerList } from "structured-headers";
import { type Bytes, NO_BYTES, textOf, utf8 } from "../../bytes/bytes.ts";
import { encodeToText } from "../../bytes/encoding.ts";
import { distinctBy } from "../../collections.ts";
import { SIGNATURE_NAMES, SIGNATURES, type SignatureAlgorithm } from "../../crypto/algorithms.ts";
import type { Key } from "../../crypto/key.ts";
import type { SignatureName } from "../../crypto/signatures.ts";
import { badSignature, Fault } from "../../fault.ts";
import type { Address } from "../../http/address.ts";
import { isCredential } from "../../http/head.ts";
import { sentStatus } from "../../http/status.ts";
import { type Diagnostics, quoted, suggestion } from "../../schema/diagnostics.ts";
import * as is from "../../schema/is.ts";
import { help, option } from "../../schema/options.ts";
import { WHOLE_BODY } from "../facts.ts";
import { addHeader, type Message, pinBody, wholeBody } from "../message.ts";
import {
  assertFresh,
  DEFAULT_TOLERANCE_SECONDS,
  keyThatSigned,
  MAX_SIGNATURES,
  type SigningScope,
  scopesToVerify,
  scopeToSign,
  toleranceOption,
} from "../signature.ts";
import {
  defineStep,
  type StepBehaviour,
  type StepEnv,
  sealingKey,
  type Verified,
} from "../step.ts";

/** One covered component of an RFC 9421 signature. `ofRequest` is its `req` parameter. */
interface Component {
  name: string;
  ofRequest: boolean;
}

// RFC 9421 section 2.2
const DERIVED: Record<string, (request: { method: string; url: Address }) => string> = {
  "@method": ({ method }) => method,
  "@target-uri": ({ url }) => url.origin + url.pathname + url.search,
  "@authority": ({ url }) => url.host,
  "@scheme": ({ url }) => url.protocol.slice(0, -1),
  "@request-target": ({ url }) => url.pathname + url.search,
  "@path": ({ url }) => url.pathname,
  "@query": ({ url }) => url.search || "?",
};

/** Components that cover others. */
const WIDER: Record<string, readonly string[]> = {
  "@target-uri": ["@authority", "@scheme", "@path", "@query", "@request-target"],
  "@request-target": ["@path", "@query"],
};

const identifierOf = ({ name, ofRequest }: Component): string =>
  `"${name}"${ofRequest ? ";req" : ""}`;

const covers = (given: Component, wanted: Component): boolean =>
  given.ofRequest === wanted.ofRequest &&
  (given.name === wanted.name ||
    (given.name.startsWith("@") && Boolean(WIDER[given.name]?.includes(wanted.name))));

function componentValue(
  { name, ofRequest }: Component,
  { message, context, address }: SigningScope,
): string | undefined {
  const isResponse = message.type === "response";
  if (name === "@status") return isResponse ? `${sentStatus(message)}` : undefined;
  if (name.startsWith("@")) {
    const { method } = isResponse ? context.request : message;
    return ofRequest === isResponse ? DERIVED[name]?.({ method, url: address }) : undefined;
  }
  if (ofRequest) context.vary?.add(name);
  return (ofRequest ? context.request.headers : message.headers).get(name) ?? undefined;
}

/** RFC 9421 section 2.5. Undefined if the message lacks a component. */
function signatureBase(
  components: readonly Component[],
  parameters: string,
  scope: SigningScope,
): Bytes | undefined {
  const values = components.map((component) => componentValue(component, scope));
  if (values.includes(undefined)) return undefined;
  const lines = components.map(
    (component, index) => `${identifierOf(component)}: ${values[index]}\n`,
  );
  const base = utf8(`${lines.join("")}"@signature-params": ${parameters}`);
  scope.context.observer?.({ type: "signed", bytes: base });
  return base;
}

const byteSequence = (bytes: Bytes): string => `:${encodeToText(["base64"], bytes)}:`;
const digestOf = async (hash: string, body: Bytes): Promise<string> =>
  byteSequence(new Uint8Array(await crypto.subtle.digest(hash, body)));

function compileComponent(source: string, diagnostics: Diagnostics): Component {
  const [, name = "", req] =
    /^"?(@?[\w!#$%&'*+.^`|~-]+)"?(;req)?$/.exec(source.toLowerCase()) ?? [];
  const known = ["@status", ...Object.keys(DERIVED)];
  if (!name || (name.startsWith("@") && !known.includes(name))) {
    diagnostics.report(`no component ${quoted(source)}. ${suggestion(source, known)}`);
  }
  return { name, ofRequest: req !== undefined || Object.hasOwn(DERIVED, name) };
}

function dictionaryIn({ headers }: Message, name: string): Dictionary {
  try {
    return parseDictionary(headers.get(name) ?? "");
  } catch {
    throw badSignature(`${name} is not a structured dictionary`);
  }
}

/** RFC 9530 section 2 */
async function checkDigest(message: Message, body: Bytes): Promise<void> {
  const known = [...dictionaryIn(message, "content-digest")].filter(([hash]) =>
    /^sha-(256|512)$/.test(hash),
  );
  if (known.length === 0) throw badSignature("Content-Digest has no sha-256 or sha-512");
  for (const [hash, [sent]] of known) {
    const agrees =
      sent instanceof ArrayBuffer &&
      byteSequence(new Uint8Array(sent)) === (await digestOf(hash, body));
    if (!agrees) throw badSignature("the body is not the one that Content-Digest describes");
  }
}

function componentsOf([items]: InnerList): Component[] {
  const components = items.map(([name, parameters]) => {
    const ofRequest = parameters.get("req") === true;
    if (
      typeof name === "string" &&
      /^@?[a-z\d_.-]+$/.test(name) &&
      parameters.size === Number(ofRequest)
    )
      return { name, ofRequest };
    throw badSignature("Signature-Input has a component that is not supported");
  });
  // RFC 9421 section 2.5
  if (distinctBy(components, identifierOf).length < components.length) {
    throw badSignature("Signature-Input lists a component twice");
  }
  return components;
}

/** The signatures that a message lists, by label. */
function inputsIn(message: Message): [label: string, input: InnerList][] {
  const listed = [...dictionaryIn(message, "signature-input")].slice(0, MAX_SIGNATURES);
  return listed.flatMap(([label, input]) => (isInnerList(input) ? [[label, input]] : []));
}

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
  function componentsFor(scope: SigningScope): Component[] {
    const all =
      scope.message.type === "request"
        ? listed.map(({ name }) => ({ name, ofRequest: false }))
        : listed;
    const isPresent = (each: Component): boolean => componentValue(each, scope) !== undefined;
    return distinctBy(all, identifierOf).filter(isPresent);
  }

  /** The key that made a signature, and what it signed. It throws if there is none. */
  async function signerOf(
    components: readonly Component[],
    parameters: string,
    signature: Bytes,
    scopes: readonly SigningScope[],
    env: StepEnv,
  ): Promise<{ key: Key; base: Bytes }> {
    // A header of our own request to the origin may be one of the route's secrets.
    const mayHoldSecret = components.some(
      ({ name, ofRequest }) => isCredential(name) || (ofRequest && name[0] !== "@"),
    );
    for (const scope of scopes) {
      const base = signatureBase(components, parameters, scope);
      if (!base) throw badSignature("a signed component is missing from the message");
      env.checking = { text: mayHoldSecret ? undefined : base };
      const key = await keyThatSigned(algorithm, env.keys.loaded, [signature], () => base);
      if (key) return { key, base };
    }
    throw badSignature(`no key verifies the signature as ${alg}`);
  }

  async function verify(
    input: InnerList,
    signature: unknown,
    message: Message,
    env: StepEnv,
  ): Promise<Verified> {
    const { context } = env;
    const scopes = scopesToVerify(message, context);
    const body = message.content.body.bufferedBytes();
    const given = componentsOf(input);
    const isEmpty = ({ name }: Component): boolean =>
      name === "@query"
        ? !context.request.url.search
        : name.startsWith("content-") && body.length === 0;
    const wanted = [...componentsFor(scopes[0] as SigningScope), DIGEST].filter(
      (component) => !isEmpty(component),
    );
    const missing = wanted.find((component) => !given.some((each) => covers(each, component)));
    if (missing) throw badSignature(`the signature does not cover ${identifierOf(missing)}`);

    const { created, expires, alg: claimed = alg } = Object.fromEntries(input[1]);
    if (typeof created !== "number") throw badSignature("the signature has no created time");
    if (claimed !== alg) throw badSignature(`the signature's alg is not ${alg}`);
    const sent = signature instanceof ArrayBuffer ? new Uint8Array(signature) : NO_BYTES;
    const parameters = serializeInnerList(input);
    const { key, base } = await signerOf(given, parameters, sent, scopes, env);
    try {
      if (given.some((each) => covers(each, DIGEST))) await checkDigest(message, body);
    } catch (error) {
      // The key is right, so the text to tell of is the one with the digest of the body that came.
      const digest = `sha-256=${await digestOf("SHA-256", body)}`;
      const text = textOf(base).replace(/(?<=^"content-digest": ).*/m, digest);
      if (env.checking?.text) env.checking.text = utf8(text);
      throw error;
    }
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
        parameters: [],
        time: true,
        variables: [],
        lossy: [],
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

      const scope = scopeToSign(message, context);
      const components = componentsFor(scope);
      const keyid = key.id === undefined ? "" : `;keyid=${JSON.stringify(key.id)}`;
      const created = Math.floor(context.stamp.now / 1000);
      const identifiers = components.map(identifierOf).join(" ");
      const parameters = `(${identifiers});created=${created}${keyid};alg="${alg}"`;
      const base = signatureBase(components, parameters, scope) as Bytes;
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
        env.checking = undefined;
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
