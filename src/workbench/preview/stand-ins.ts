import { cached } from "../../collections.ts";
import { ALGORITHMS } from "../../crypto/algorithms.ts";
import { DIGEST_PREFIX, type Keyring, NOT_SET } from "../../crypto/keyring.ts";
import { KeyFault } from "../../fault.ts";
import type { KeyLoader, KeyNeed, Leg, Role } from "../../format/format.ts";
import { loadKeys } from "../../format/format.ts";
import type { LegKeys } from "../../format/message.ts";
import { secretsOfRules } from "../../policy/headers.ts";
import { type KeyTable, keyLoader, roleIn } from "../../policy/keys.ts";
import { keyNeedsOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { generateKey, type NewKey } from "../keys.ts";
import { UserError } from "../user-error.ts";

/** A key that was made for the preview. */
export interface Throwaway {
  role: Role;
  /** Why the real key was not used. */
  why: string;
  /** A pair's public half, as PEM, to check the preview's signature with. */
  publicKey?: string | undefined;
}

export const throwawayLine = ({ role, why }: Throwaway): string =>
  `A throwaway key stands in for keys.${role} (${why}).`;

/** An RSA key takes long to make, and a page previews on every keystroke. */
const made = new Map<string, Promise<NewKey>>();

export interface KeyChoices {
  /** The Worker's secrets and variables by name, as `localSecrets` gives them. */
  secrets?: Record<string, string> | undefined;
  /** False: no throwaway stands in for a key that is missing. */
  throwaways?: boolean | undefined;
}

/** The keys and secrets that a preview of one route needs. */
export class StandIns {
  readonly env: Record<string, string>;
  /** The route's keys, with throwaways in place of some. */
  keys: Readonly<KeyTable>;
  readonly throwaways: Throwaway[] = [];
  /** Why each key that had to be the real one is missing. */
  readonly lacking = new Set<string>();
  readonly #route: Route;
  readonly #keyring: Keyring;
  readonly #mayStandIn: boolean;

  constructor(route: Route, keyring: Keyring, { secrets, throwaways = true }: KeyChoices) {
    this.#mayStandIn = throwaways;
    this.#route = route;
    this.keys = { ...route.keys };
    this.#keyring = keyring;
    this.env = { ...secrets };
    // The preview shows the origin's request, so these never have their real values.
    for (const secret of secretsOfRules(route.headers.request)) this.env[secret] = `<${secret}>`;
  }

  readonly load: KeyLoader = (need, id) => keyLoader(this.keys, this.#keyring, this.env)(need, id);

  /** Makes a key for a need. Returns the route's keys with it in place, and its public half. */
  async #make(need: KeyNeed): Promise<[KeyTable, string | undefined]> {
    const { use, step } = need;
    const role = roleIn(this.keys, need);
    const { keyType: type } = ALGORITHMS[use.algorithm];
    const name = `${DIGEST_PREFIX}throwaway ${role} ${type}`;
    const { secret, publicKey } = await cached(made, name, () => generateKey(type));
    this.env[name] = secret;
    // A message that names its key needs an id, and a shared secret has none of its own.
    const id = this.keys[role]?.[0]?.id ?? (step.facts.keyChoice && "preview");
    const refs: KeyTable[Role] = [{ secret: name, id, ...(use.secret && { encoding: "utf8" }) }];
    return [{ ...this.keys, [role]: refs }, publicKey];
  }

  async #replace(need: KeyNeed, why: string): Promise<void> {
    const [keys, publicKey] = await this.#make(need);
    this.throwaways.push({ role: roleIn(this.keys, need), why, publicKey });
    this.keys = keys;
  }

  /**
   * Replaces each key whose secret is not set here, other than those of `real`. A key that the
   * route does not name, or that cannot be used, stays so: the Worker fails on it too.
   */
  async fill(real: readonly KeyNeed[]): Promise<void> {
    if (!this.#mayStandIn) return;
    const kept = real.map((need) => roleIn(this.keys, need));
    for (const need of keyNeedsOf(this.#route)) {
      const fault = await this.#faultOf(need);
      if (!(fault instanceof KeyFault && fault.reason === NOT_SET)) continue;
      if (kept.includes(roleIn(this.keys, need))) this.lacking.add(fault.detail);
      else await this.#replace(need, fault.detail);
    }
  }

  #faultOf(need: KeyNeed): Promise<unknown> {
    return this.load(need).then(
      () => undefined,
      (fault) => fault,
    );
  }

  /**
   * Replaces every key, as a test does. `signer` picks one of the route's ids for `keys.verify`. A
   * pair's default id is its thumbprint, which would differ from run to run, so each gets a fixed
   * one.
   */
  async replaceAll(signer: string | undefined): Promise<void> {
    const ids = this.keys.verify?.map(({ id }) => id) ?? [];
    if (signer !== undefined && !ids.includes(signer))
      throw new UserError(
        `No key in the route's keys.verify has the id ${JSON.stringify(signer)}.`,
      );
    for (const need of keyNeedsOf(this.#route)) {
      const role = roleIn(this.keys, need);
      if (this.throwaways.some((each) => each.role === role)) continue;
      await this.#replace(need, "tests use no real key");
      const fixed = ALGORITHMS[need.use.algorithm].isKeyPair ? "test" : undefined;
      const chosen = role === "verify" ? signer : undefined;
      const refs: KeyTable[Role] = this.keys[role]?.map((key) => ({
        ...key,
        id: chosen ?? key.id ?? fixed,
      }));
      this.keys = { ...this.keys, [role]: refs };
    }
  }

  /** The keys with which the other side opens what this route seals, after `replaceAll`. */
  receiverKeys(leg: Leg): Promise<LegKeys> {
    const needs = leg.needs.map((need): KeyNeed => ({ ...need, direction: "open" }));
    return loadKeys({ ...leg, needs }, this.load);
  }

  /** The keys with which the other side seals what this route opens. */
  senderKeys(leg: Leg): Promise<LegKeys> {
    const needs = leg.needs.map((need): KeyNeed => ({ ...need, direction: "seal" }));
    return loadKeys({ ...leg, needs }, async (need) => {
      if (!this.#mayStandIn || !(await this.#faultOf(need))) return this.load(need);
      // Where the route has no usable key, only the sender gets one, and the Worker fails.
      if (await this.#faultOf({ ...need, direction: "open" })) {
        const [keys] = await this.#make(need);
        return keyLoader(keys, this.#keyring, this.env)(need);
      }
      await this.#replace(need, "only the sender has the private half");
      return this.load(need);
    });
  }
}
