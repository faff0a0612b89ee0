// The compact forms of JWS (RFC 7515) and JWE (RFC 7516): Base64url parts between dots.

import { type Bytes, textOf, utf8 } from "../../../bytes/bytes.ts";
import { decode, encodeToText } from "../../../bytes/encoding.ts";
import { attempt } from "../../../fault.ts";

export const JOSE_TYPE = "application/jose";

/** A header is parsed before anything is verified. This is room for a chain of certificates. */
const MAX_HEADER_LENGTH = 64 * 1024;

export const encodePart = (bytes: Bytes): string => encodeToText(["base64url"], bytes);

/** Undefined if the part is not Base64url. */
export const decodePart = (part: string): Bytes | undefined =>
  attempt(() => decode(["base64url"], utf8(part)));

/** The parts of a compact JWS or JWE, if the text has that many and a header of a sane size. */
export function compactParts(text: string, count: number): string[] | undefined {
  const parts = text.trim().split(".", count + 1);
  return parts.length === count && (parts[0] as string).length <= MAX_HEADER_LENGTH
    ? parts
    : undefined;
}

/** A header's members. One that is no JSON object has none, and so names no algorithm. */
export const headerIn = (part: string): Record<string, unknown> =>
  attempt(() => ({ ...JSON.parse(textOf(decodePart(part) as Bytes)) })) ?? {};

/** Whether each name in a header's `crit` is understood, and is there (RFC 7515 section 4.1.11). */
export function understands(header: Record<string, unknown>, names: readonly string[]): boolean {
  const { crit } = header;
  if (crit === undefined) return true;
  const isKnown = (name: string): boolean => names.includes(name) && Object.hasOwn(header, name);
  return Array.isArray(crit) && crit.length > 0 && crit.every(isKnown);
}
