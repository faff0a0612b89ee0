import { type Dictionary, type InnerList, isInnerList, parseDictionary } from "structured-headers";
import { type Bytes, utf8 } from "../../../bytes/bytes.ts";
import { encodeToText } from "../../../bytes/encoding.ts";
import { badSignature } from "../../../fault.ts";
import type { RequestHead } from "../../../http/head.ts";
import { sentStatus } from "../../../http/status.ts";
import { type Diagnostics, quoted, suggestion } from "../../../schema/diagnostics.ts";
import type { Message, MessageContext } from "../../message.ts";
import { MAX_SIGNATURES } from "../../signature.ts";

/** One covered component of an RFC 9421 signature. `ofRequest` is its `req` parameter. */
export interface Component {
  name: string;
  ofRequest: boolean;
}

// RFC 9421 section 2.2
const DERIVED: Record<string, (request: RequestHead) => string> = {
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

export const identifierOf = ({ name, ofRequest }: Component): string =>
  `"${name}"${ofRequest ? ";req" : ""}`;

export const covers = (given: Component, wanted: Component): boolean =>
  given.ofRequest === wanted.ofRequest &&
  (given.name === wanted.name ||
    (given.name.startsWith("@") && Boolean(WIDER[given.name]?.includes(wanted.name))));

export function componentValue(
  { name, ofRequest }: Component,
  message: Message,
  context: MessageContext,
): string | undefined {
  const isResponse = message.type === "response";
  if (name === "@status") return isResponse ? `${sentStatus(message)}` : undefined;
  if (name.startsWith("@")) {
    const request = isResponse ? context.request : message;
    return ofRequest === isResponse ? DERIVED[name]?.(request) : undefined;
  }
  if (ofRequest) context.vary?.add(name);
  return (ofRequest ? context.request.headers : message.headers).get(name) ?? undefined;
}

/** RFC 9421 section 2.5. Undefined if the message lacks a component. */
export function signatureBase(
  components: readonly Component[],
  parameters: string,
  message: Message,
  context: MessageContext,
): Bytes | undefined {
  const values = components.map((component) => componentValue(component, message, context));
  if (values.includes(undefined)) return undefined;
  const lines = components.map(
    (component, index) => `${identifierOf(component)}: ${values[index]}\n`,
  );
  const base = utf8(`${lines.join("")}"@signature-params": ${parameters}`);
  context.observer?.({ type: "signed", bytes: base });
  return base;
}

// Reads and checks the headers of an RFC 9421 signature, and RFC 9530's Content-Digest.

export const byteSequence = (bytes: Bytes): string => `:${encodeToText(["base64"], bytes)}:`;
export const digestOf = async (hash: string, body: Bytes): Promise<string> =>
  byteSequence(new Uint8Array(await crypto.subtle.digest(hash, body)));

export function compileComponent(source: string, diagnostics: Diagnostics): Component {
  const [, name = "", req] =
    /^"?(@?[\w!#$%&'*+.^`|~-]+)"?(;req)?$/.exec(source.toLowerCase()) ?? [];
  const known = ["@status", ...Object.keys(DERIVED)];
  if (!name || (name.startsWith("@") && !known.includes(name))) {
    diagnostics.report(`no component ${quoted(source)}. ${suggestion(source, known)}`);
  }
  return { name, ofRequest: req !== undefined || Object.hasOwn(DERIVED, name) };
}

export function dictionaryIn({ headers }: Message, name: string): Dictionary {
  try {
    return parseDictionary(headers.get(name) ?? "");
  } catch {
    throw badSignature(`${name} is not a structured dictionary`);
  }
}

/** RFC 9530 section 2 */
export async function checkDigest(message: Message, body: Bytes): Promise<void> {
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

export function componentsOf([items]: InnerList): Component[] {
  return items.map(([name, parameters]) => {
    const ofRequest = parameters.get("req") === true;
    if (
      typeof name === "string" &&
      /^@?[a-z\d_.-]+$/.test(name) &&
      parameters.size === Number(ofRequest)
    )
      return { name, ofRequest };
    throw badSignature("Signature-Input has a component that is not supported");
  });
}

/** The signatures that a message lists, by label. */
export function inputsIn(message: Message): [label: string, input: InnerList][] {
  const listed = [...dictionaryIn(message, "signature-input")].slice(0, MAX_SIGNATURES);
  return listed.flatMap(([label, input]) => (isInnerList(input) ? [[label, input]] : []));
}
