import { ALGORITHMS } from "../../crypto/algorithms.ts";
import type { Keyring } from "../../crypto/keyring.ts";
import { messageOf } from "../../fault.ts";
import type { StepKeys } from "../../format/context.ts";
import type { Format } from "../../format/formats.ts";
import { type Job, type KeyNeed, keyNeeds, loadKeys, type Role } from "../../format/roles.ts";
import { jobsOf, keysFor } from "../../policy/keys.ts";
import type { Route } from "../../policy/route.ts";
import { generateKey, type NewKey } from "../generate-key.ts";

/** A key that was made for the preview. */
export interface Throwaway {
  role: Role;
  /** Why the real key was not used. */
  why: string;
  /** A pair's public half, as PEM, to check the preview's signature with. */
  publicKey?: string | undefined;
}

/** An RSA key takes long to make, and a page previews on every keystroke. */
const made = new Map<string, Promise<NewKey>>();

/** Gives one route, which it changes, the keys and secrets that a preview needs. */
export class StandIns {
  readonly env: Record<string, string>;
  readonly throwaways: Throwaway[] = [];
  readonly #route: Route;
  readonly #keyring: Keyring;

  constructor(route: Route, keyring: Keyring, secrets: Record<string, string> = {}) {
    this.#route = route;
    this.#keyring = keyring;
    this.env = { ...secrets };
    // The preview shows the origin's request, so these never have their real values.
    for (const { value } of route.requestHeaders.values())
      if (value && "secret" in value) this.env[value.secret] = `<${value.secret}>`;
  }

  async #replace({ role, use }: KeyNeed, why: string): Promise<void> {
    const { type } = ALGORITHMS[use.algorithm];
    const name = `throwaway ${role} ${type}`;
    const making = made.get(name) ?? generateKey(type);
    made.set(name, making);
    const { secret, publicKey } = await making;
    this.env[name] = secret;
    this.#route.keys = {
      ...this.#route.keys,
      [role]: [{ secret: name, id: this.#route.keys[role]?.[0]?.id }],
    };
    this.throwaways.push({ role, why, publicKey });
  }

  /** Replaces each key that is missing or unusable. */
  async fill(): Promise<void> {
    for (const need of jobsOf(this.#route).flatMap(([format, job]) => keyNeeds(format, job))) {
      if (this.throwaways.some(({ role }) => role === need.role)) continue;
      await keysFor(need, this.#route, this.#keyring, this.env).catch((error) =>
        this.#replace(need, messageOf(error)),
      );
    }
  }

  /** The keys with which the other side seals what this route opens. */
  senderKeys(format: Format, job: Job): Promise<StepKeys> {
    return loadKeys(format, job, async (need) => {
      const sealing = () =>
        keysFor({ ...need, direction: "seal" }, this.#route, this.#keyring, this.env);
      return sealing().catch(async () => {
        await this.#replace(need, "only the sender has the private half");
        return sealing();
      });
    });
  }
}
