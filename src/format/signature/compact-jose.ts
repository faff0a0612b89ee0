/** jose parses a header before it checks anything. This is room for a chain of certificates. */
const MAX_HEADER_LENGTH = 64 * 1024;

/** The parts of a compact JWS or JWE, if the text has that many and a header of a sane size. */
export function compactParts(text: string, count: number): string[] | undefined {
  const parts = text.trim().split(".", count + 1);
  return parts.length === count && (parts[0] as string).length <= MAX_HEADER_LENGTH
    ? parts
    : undefined;
}

export const JOSE_TYPE = "application/jose";
