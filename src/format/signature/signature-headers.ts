// Reads and checks the headers of an RFC 9421 signature, and RFC 9530's Content-Digest.

import { type Dictionary, type InnerList, isInnerList, parseDictionary } from "structured-headers";
import type { Bytes } from "../../bytes/bytes.ts";
import { encodeToText } from "../../bytes/encode.ts";
import { type Diagnostics, quoted } from "../../schema/diagnostics.ts";
import { suggestion } from "../../schema/suggest.ts";
import type { Message } from "../message.ts";
import { MAX_SIGNATURES } from "../steps/sign/verify.ts";
import { badSignature } from "./bad-signature.ts";
import { type Component, DERIVED } from "./signature-base.ts";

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
