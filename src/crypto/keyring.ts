import { Fault, messageOf } from "../fault.ts";
import {
  type Direction,
  importKey,
  isShared,
  type Key,
  type KeyUse,
  type PublicHalf,
  publicHalf,
} from "./import.ts";

export type KeyRef =
  { secret: string; id?: string | undefined } | { public: string; id?: string | undefined };

/** Variables and bindings by name. */
export type Bindings = Readonly<Record<string, unknown>>;

interface StoredSecret {
  get(): Promise<string>;
}

/** How long a value from a Secrets Store binding is trusted. */
const STORE_TTL_MS = 30_000;

function unavailable(ref: KeyRef, why: string): never {
  const name =
    "secret" in ref
      ? `secret ${ref.secret}`
      : `the policy's public key ${ref.id ?? "(it has no id)"}`;
  throw new Fault("key_unavailable", `${name}: ${why}`);
}

/** Reads secrets and imports each key once. It keeps only resolved values, so requests can share it. */
export class Keyring {
  readonly #stored = new Map<string, { text: string; readAt: number }>();
  readonly #imported = new Map<string, Map<string, unknown>>();
  readonly #most: number;

  /** `most` bounds how many key texts are kept, where no policy does. */
  constructor(most = Number.POSITIVE_INFINITY) {
    this.#most = most;
  }

  async secret(name: string, env: Bindings): Promise<string> {
    const binding = env[name];
    const stored = typeof (binding as StoredSecret | undefined)?.get === "function";
    const value = stored ? await this.#fromStore(name, binding as StoredSecret) : binding;
    // wrangler turns a variable that is JSON, as a JWK is, into an object.
    const text =
      typeof value === "object" && value !== null && "kty" in value ? JSON.stringify(value) : value;
    if (typeof text !== "string" || text === "") unavailable({ secret: name }, "it is not set");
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
    make: (text: string) => Promise<T>,
  ): Promise<T> {
    const text = "public" in ref ? ref.public : await this.secret(ref.secret, env);
    const known = this.#imported.get(text)?.get(purpose);
    if (known) return known as T;
    const made = await make(text).catch((error) => unavailable(ref, messageOf(error)));
    if (this.#imported.size >= this.#most) this.#imported.clear();
    this.#imported.set(
      text,
      (this.#imported.get(text) ?? new Map<string, unknown>()).set(purpose, made),
    );
    return made;
  }

  async key(ref: KeyRef, use: KeyUse, direction: Direction, env: Bindings): Promise<Key> {
    if ("public" in ref && isShared(use)) unavailable(ref, `${use.algorithm} needs a secret`);
    const purpose = `${direction} ${use.algorithm} ${use.allowWeak}`;
    const key = await this.#once(ref, env, purpose, (text) => importKey(text, use, direction));
    return ref.id === undefined ? key : { ...key, id: ref.id };
  }

  async publicHalf(ref: KeyRef, env: Bindings): Promise<PublicHalf> {
    const half = await this.#once(ref, env, "publish", publicHalf);
    return { jwk: half.jwk, id: ref.id ?? half.id };
  }
}
