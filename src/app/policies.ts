import { cached } from "../collections.ts";
import type { FormatInput } from "../format/formats.ts";
import { compilePolicy, type Policy } from "../policy/compile.ts";
import type { WorkerHost } from "./host.ts";
import { reportNoPolicy } from "./log.ts";
import { PolicyStore } from "./policy-store.ts";
import type { WaxsealOptions } from "./types.ts";

type PolicyOptions = Pick<WaxsealOptions, "policy" | "formats" | "requirePolicy">;

/** Where an app's policy comes from: KV, else the option `policy`, else nowhere. */
export class AppPolicies {
  readonly #formats: Record<string, FormatInput>;
  readonly #store: PolicyStore;
  readonly #isInCode: boolean;
  readonly #isRequired: boolean;
  #empty: Policy | undefined;
  #hasWarned = false;
  /** By the outer app's route. */
  readonly #forRouting = new WeakMap<object, Policy>();

  constructor({ policy, formats = {}, requirePolicy = false }: PolicyOptions) {
    this.#formats = formats;
    this.#store = new PolicyStore(
      formats,
      policy === undefined ? undefined : this.#compile(policy),
    );
    this.#isInCode = policy !== undefined;
    this.#isRequired = requirePolicy;
  }

  #compile(policy: object | string): Policy {
    const text = typeof policy === "string" ? policy : JSON.stringify(policy);
    return compilePolicy(text, this.#formats);
  }

  /** An app with code of its own can do without a policy. A bare proxy would skip its masks. */
  current({ env, mount, context, hasCode }: WorkerHost): Policy | Promise<Policy> {
    if (env.POLICIES || this.#isInCode || this.#isRequired || !hasCode) {
      const stored = this.#store.current(env, context);
      const sharesKv = env.POLICIES && env.POLICIES === mount?.outer.host.env.POLICIES;
      if (!mount || !sharesKv || this.#isInCode) return stored;
      return stored.catch(() => this.#borrowed(mount.outer.policy));
    }
    if (!this.#hasWarned && !mount) {
      this.#hasWarned = true;
      reportNoPolicy();
    }
    this.#empty ??= this.#compile({ version: 1 });
    return this.#empty;
  }

  /** For a mounted app that finds nothing usable in KV: the outer app has a policy in its code. */
  #borrowed(outer: Policy): Policy {
    if (Object.keys(this.#formats).length === 0) return outer;
    this.#empty ??= this.#compile({ version: 1 });
    return { ...outer, formats: this.#empty.formats };
  }

  /** What health says of the policy in use. */
  stateOf(policy: Policy): { hasPolicy: boolean; problem: string | undefined } {
    return { hasPolicy: policy !== this.#empty, problem: this.#store.problem };
  }

  /**
   * The policy for a request from an outer app. Nothing may be opened or filtered twice, so where
   * the outer app has applied this one, only its named formats and its limits are left.
   */
  mounted(policy: Policy, { mount, arrival }: WorkerHost): Policy {
    if (!mount || (policy !== this.#empty && !mount.hasApplied(policy, arrival.head)))
      return policy;
    mount.policy = "outer";
    const { route } = mount.outer;
    const defaults = { exposeErrors: route.exposeErrors, timeoutMs: route.timeoutMs };
    const routing = cached(this.#forRouting, route, () => this.#compile({ version: 1, defaults }));
    return { ...routing, formats: policy.formats };
  }
}
