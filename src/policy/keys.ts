import { SECRET_ENCODINGS } from "../crypto/key.ts";
import type { Bindings, KeyRef, Keyring } from "../crypto/keyring.ts";
import { isPrivate } from "../crypto/read.ts";
import { Fault } from "../fault.ts";
import type { KeyLoader, KeyNeed, Role } from "../format/format.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { about, bindingName, help, option } from "../schema/options.ts";

const id = option(
  is.matching(/^[ -~]{1,256}$/, "must be printable ASCII."),
  help("The key's id. Default: its RFC 7638 thumbprint."),
);
const keyForms = [
  bindingName,
  is.object({
    secret: about(bindingName, help("The name of a Worker secret or a Secrets Store binding.")),
    id,
    encoding: option(is.oneOf(SECRET_ENCODINGS), help("How a shared secret's bytes are written.")),
  }),
  is.object({
    public: about(
      is.string(),
      help("A public key or a certificate: PEM, Base64, JWK, RSAKeyValue or hex."),
    ),
    id,
  }),
] as const;
export const keySchema = is.union(keyForms);
const keyOrKeys = is.union([...keyForms, is.array(keySchema, { minItems: 1 })]);

export const keysSchema = is.object({
  sign: option(keySchema, help("Our key, which signs responses. Default SIGNING_KEY.")),
  verify: option(
    keyOrKeys,
    help("The caller's key, for requestFormat. Any key of a list may verify."),
  ),
  origin: option(keyOrKeys, help("The origin's key, for originFormat.")),
  originSign: option(
    keySchema,
    help("Our key, which signs requests to the origin. It has no default."),
  ),
  originEncrypt: option(
    keyOrKeys,
    help("The key that encrypts requests to the origin. A shared one also decrypts its answers."),
  ),
  encrypt: option(
    keyOrKeys,
    help("A shared key, or the caller's public key. The first of a list encrypts."),
  ),
  decrypt: option(
    keyOrKeys,
    help("Our private key, which decrypts a jwe, SM2, RSA-PKCS1 or a session key."),
  ),
});

export type KeyTable = Partial<Record<Role, readonly KeyRef[]>>;

/**
 * Only secrets with this prefix can be sent as headers, and no key has it: so a policy cannot send
 * a key away.
 */
export const HEADER_PREFIX = "HEADER_";

export function compileKey(spec: is.Infer<typeof keySchema>, diagnostics: Diagnostics): KeyRef {
  const ref = typeof spec === "string" ? { secret: spec } : spec;
  if ("secret" in ref && ref.secret.startsWith(HEADER_PREFIX)) {
    diagnostics.report(
      `a key's name cannot start with ${HEADER_PREFIX}, since such secrets may be sent as headers.`,
    );
  }
  if ("public" in ref && isPrivate(ref.public)) {
    diagnostics.at("public").report("this is private material. Put it in a secret, and name that.");
  }
  return ref;
}

export function compileKeys(
  specs: is.Infer<typeof keysSchema>,
  at: Diagnostics,
  inherited: KeyTable,
): KeyTable {
  const own = Object.entries(specs).map(([role, given]) => [
    role,
    Array.isArray(given)
      ? given.map((key, index) => compileKey(key, at.at(role, index)))
      : [compileKey(given as is.Infer<typeof keySchema>, at.at(role))],
  ]);
  return { ...inherited, ...Object.fromEntries(own) };
}

/** The role whose keys serve a need: its own, unless the table lacks that and it has a fallback. */
export const roleIn = (table: KeyTable, { role, fallbackRole = role }: KeyNeed): Role =>
  table[role] ? role : fallbackRole;

export const refsFor = (need: KeyNeed, table: KeyTable): KeyTable[Role] =>
  table[roleIn(table, need)];

/** Loads a step's keys from those that a route names. */
export function keyLoader(table: KeyTable, keyring: Keyring, env: Bindings): KeyLoader {
  return async (need, id) => {
    const { step, use, direction } = need;
    const role = roleIn(table, need);
    const refs = table[role];
    if (!refs) {
      const detail = `the route names no keys.${role}, which its ${step.name} step needs`;
      throw new Fault("key_unavailable", detail);
    }
    return id === undefined
      ? keyring.keys(refs, use, direction, env)
      : keyring.keysWithId(id, refs, use, direction, env);
  };
}
