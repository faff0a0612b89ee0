import { suggestion } from "./suggest.ts";

/** How the names of each family of algorithms look, in JOSE's, Java's and RFC 9421's spellings. */
const FAMILIES = [
  /^(HS-?\d|HMAC)/i,
  /^[RP]S-?\d|RSA/i,
  /^ES-?\d|ECDSA/i,
  /^Ed(\d|DSA)/i,
  /SM2/i,
  /^(MD\d|SHA-?\d|SM3)/i,
  /^AES/i,
  /^SM4/i,
];

const familyOf = (name: string): RegExp | undefined => FAMILIES.find((each) => each.test(name));

/**
 * As `suggestion`, but an algorithm is corrected only within its family. `HS512` is one letter from
 * `RS512`, yet takes another kind of key.
 */
export function suggestionInFamily(wrong: string, valid: readonly string[]): string {
  const family = familyOf(wrong.slice(0, 40));
  const related = family ? valid.filter((name) => familyOf(name) === family) : valid;
  return suggestion(wrong, related) || `The choices are ${valid.join(", ")}.`;
}
