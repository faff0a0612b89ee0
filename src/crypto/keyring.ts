import { cached, grouped, memoize } from "../collections.ts";
import { KeyFault, messageOf } from "../fault.ts";
import { isKeyedDigest, isSignature, SIGNATURES } from "./algorithms.ts";
import type { Direction, KeyText, KeyUse, PublicHalf } from "./import.ts";
import { importKey, isShared, needsPrivate, publicHalf } from "./import.ts";
import type { Key, SecretEncoding } from "./key.ts";

// A padding oracle on RSA-PKCS1 lets an attacker sign with the key (Bleichenbacher's attack). The
// padding check gives no oracle, but a signing key is kept away from it all the same.

export const NOT_BOTH = "a key that decrypts RSA-PKCS1 may not also sign";

/** What an RSA private key is about to do, of the two things that one key may not both do. */
export function exclusiveUseOf(
  { algorithm }: KeyUse,
  direction: Direction,
): "sign" | "decrypt" | undefined {
  if (direction === "open") return algorithm === "RSA-PKCS1" ? "decrypt" : undefined;
  return isSignature(algorithm) && SIGNATURES[algorithm].keyType === "RSA" ? "sign" : undefined;
}

/** Where a key is: in a secret of this name, or in the policy itself. */
export type KeyRef =
  | { secret: string; id?: string | undefined; encoding?: SecretEncoding | undefined }
  | { public: string; id?: string | undefined };

/** Variables and bindings by name. */
export type Bindings = Readonly<Record<string, unknown>>;

export interface KeyringOptions {
  /** How many key texts are kept, where no policy bounds that. */
  maxKeys?: number;
  /**
   * The keys come from the program that uses them, as in the client library, and no policy chooses
   * among them. So a secret's name means nothing, and hex is whichever half the step needs.
   */
  direct?: boolean;
  /** The secrets that sign, none of which may hold a key that decrypts RSA-PKCS1. */
  signingKeys?: readonly KeyRef[];
}

interface StoredSecret {
  get(): Promise<string>;
}

/** Whoever writes a policy could recover a secret through `${secret}`, so it reads only these. */
export const DIGEST_PREFIX = "DIGEST_";

/** The reason of a `KeyFault` for a secret that has no value. */
export const NOT_SET = "it is not set";

/** How long a value from a Secrets Store binding is trusted. */
const STORE_TTL_MS = 30_000;

function unavailable(ref: KeyRef, why: string): never {
  const name =
    "secret" in ref
      ? `secret ${ref.secret}`
      : `the policy's public key ${ref.id ?? "(it has no id)"}`;
  throw new KeyFault(name, why);
}

/** All that importing depends on, beside the key's text. */
const cacheKey = ({ algorithm, allowWeak, secret }: KeyUse, direction: Direction): string =>
  `${direction} ${algorithm} ${allowWeak} ${secret?.encoding} ${secret?.prefix ?? ""}`;

const refsById = memoize((refs: readonly KeyRef[]) => grouped(refs, ({ id }) => id));
const keysById = memoize((keys: readonly Key[]) => grouped(keys, ({ id }) => id));

/** Reads secrets and imports each key once. It keeps no promise, so requests can share it. */
export class Keyring {
  readonly #stored = new Map<string, { text: string; readAt: number }>();
  readonly #imported = new Map<string, Map<string, unknown>>();
  /** Lists of public keys only, which no secret can change. */
  readonly #publicLists = new WeakMap<readonly KeyRef[], Map<string, readonly Key[]>>();
  /** By fingerprint: whether a key signs, or decrypts RSA-PKCS1. */
  readonly #exclusiveUses = new Map<string, "sign" | "decrypt">();
  readonly #options: KeyringOptions;

  constructor(options: KeyringOptions = {}) {
    this.#options = options;
  }

  async secret(name: string, env: Bindings): Promise<string> {
    const binding = env[name];
    const stored = typeof (binding as StoredSecret | undefined)?.get === "function";
    const value = stored ? await this.#fromStore(name, binding as StoredSecret) : binding;
    // wrangler turns a variable that is JSON, as a JWK is, into an object.
    const text =
      typeof value === "object" && value !== null && "kty" in value ? JSON.stringify(value) : value;
    if (typeof text !== "string" || text === "") unavailable({ secret: name }, NOT_SET);
    return text;
  }

  async #fromStore(name: string, store: StoredSecret): Promise<string> {
    const known = this.#stored.get(name);
    if (known && Date.now() - known.readAt < STORE_TTL_MS) return known.text;
    try {
      const text = await store.get();
      if (known && known.text !== text) this.#imported.delete(known.text);
      this.#stored.set(name, { text, readAt: Date.now() });
      return text;
    } catch {
      unavailable({ secret: name }, "its store did not give it");
    }
  }

  async #once<T>(
    ref: KeyRef,
    env: Bindings,
    purpose: string,
    make: (given: KeyText) => Promise<T>,
  ): Promise<T> {
    const source = "public" in ref ? "public" : "secret";
    const text = "public" in ref ? ref.public : await this.secret(ref.secret, env);
    const known = this.#imported.get(text)?.get(source + purpose);
    if (known) return known as T;
    const made = await make({ text, source }).catch((error) => unavailable(ref, messageOf(error)));
    if (this.#imported.size >= (this.#options.maxKeys ?? Infinity)) this.#imported.clear();
    cached(this.#imported, text, () => new Map()).set(source + purpose, made);
    return made;
  }

  #checkAllowed(ref: KeyRef, use: KeyUse): void {
    if ("public" in ref && isShared(use)) unavailable(ref, `${use.algorithm} needs a secret`);
    if (!use.revealsSecret && !isKeyedDigest(use.algorithm)) return;
    if (!isShared(use))
      unavailable(ref, `\${secret} is a shared secret, and ${use.algorithm} has none`);
    if (!this.#options.direct && "secret" in ref && !ref.secret.startsWith(DIGEST_PREFIX))
      unavailable(ref, `\${secret} reads only secrets whose names start with ${DIGEST_PREFIX}`);
  }

  async #noteSigningKeys(env: Bindings): Promise<void> {
    for (const ref of this.#options.signingKeys ?? []) {
      // A signing key that is unusable fails only the routes that sign with it.
      const half = await this.publicHalf({ ...ref, id: undefined }, env).catch(() => undefined);
      if (half) this.#exclusiveUses.set(half.id, "sign");
    }
  }

  /** One key, ready for this use. It throws `key_unavailable`, with the secret's name and why. */
  async key(ref: KeyRef, use: KeyUse, direction: Direction, env: Bindings): Promise<Key> {
    this.#checkAllowed(ref, use);
    const encoding = "secret" in ref ? ref.encoding : undefined;
    const asWritten = encoding ? { ...use, secret: { encoding } } : use;
    const key = await this.#once(ref, env, cacheKey(asWritten, direction), (given) => {
      const isPublic = this.#options.direct && !needsPrivate(use, direction);
      return importKey(isPublic ? { ...given, source: "public" } : given, asWritten, direction);
    });
    const exclusiveUse = this.#options.direct ? undefined : exclusiveUseOf(use, direction);
    if (exclusiveUse === "decrypt") await this.#noteSigningKeys(env);
    if (exclusiveUse) {
      // A handler may choose a format that signs, which the policy does not show. The first use
      // wins.
      const first = cached(this.#exclusiveUses, key.fingerprint, () => exclusiveUse);
      if (first !== exclusiveUse) unavailable(ref, NOT_BOTH);
    }
    return ref.id === undefined ? key : { ...key, id: ref.id };
  }

  /**
   * Every key of a list. Give the same array each time: a list of public keys is then one lookup.
   */
  async keys(
    refs: readonly KeyRef[],
    use: KeyUse,
    direction: Direction,
    env: Bindings,
  ): Promise<readonly Key[]> {
    const purpose = `${use.revealsSecret} ${cacheKey(use, direction)}`;
    const known = this.#publicLists.get(refs)?.get(purpose);
    if (known) return known;
    const keys: Key[] = [];
    for (const ref of refs) keys.push(await this.key(ref, use, direction, env));
    if (refs.every((ref) => "public" in ref))
      cached(this.#publicLists, refs, () => new Map()).set(purpose, keys);
    return keys;
  }

  /**
   * The keys of a list that have this id. Keys that the list gives another id are not even read.
   */
  async keysWithId(
    id: string,
    refs: readonly KeyRef[],
    use: KeyUse,
    direction: Direction,
    env: Bindings,
  ): Promise<readonly Key[]> {
    const index = refsById(refs);
    const [named, unnamed] = [index.get(id), index.get(undefined)];
    const found = named ? await this.keys(named, use, direction, env) : [];
    if (!unnamed) return found;
    // The id of these is their thumbprint, which is known once they are imported.
    const others = await this.keys(unnamed, use, direction, env);
    return [...found, ...(keysById(others).get(id) ?? [])];
  }

  async publicHalf(ref: KeyRef, env: Bindings): Promise<PublicHalf> {
    const half = await this.#once(ref, env, "publish", ({ text, source }) =>
      publicHalf(text, source),
    );
    return { jwk: half.jwk, id: ref.id ?? half.id };
  }
}
