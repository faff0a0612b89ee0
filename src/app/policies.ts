import type { ExecutionContext, KVNamespace } from "@cloudflare/workers-types";
import { fileText } from "../bytes/charset.ts";
import { cached } from "../collections.ts";
import { Fault, messageOf } from "../fault.ts";
import type { FormatInput } from "../format/formats.ts";
import type { WorkerEnv } from "../gateway/workers.ts";
import { within } from "../http/timeout.ts";
import { compilePolicy, type Policy } from "../policy/compile.ts";
import { POLICY_KEY } from "../policy/schema.ts";
import type { WorkerHost } from "./host.ts";
import { reportNoPolicy, reportPolicyKept } from "./log.ts";
import type { WaxsealOptions } from "./types.ts";

const DEFAULT_TTL_SECONDS = 30;
const KV_TIMEOUT_MS = 5000;
/** The least that KV takes. Its default of 60 would make a change spread more slowly. */
const KV_CACHE_SECONDS = 30;

export function policyTtlMs({ POLICY_TTL }: WorkerEnv): number {
  const seconds = Number.parseFloat(`${POLICY_TTL}`);
  return 1000 * (seconds >= 0 ? seconds : DEFAULT_TTL_SECONDS);
}

async function readText(kv: KVNamespace): Promise<string | null> {
  const read = async (): Promise<ArrayBuffer | null> =>
    kv.get(POLICY_KEY, { type: "arrayBuffer", cacheTtl: KV_CACHE_SECONDS });
  const stored = await within(KV_TIMEOUT_MS, `no answer in ${KV_TIMEOUT_MS} ms`, read()).catch(
    (error) => {
      throw new Error(`KV failed: ${messageOf(error)}`);
    },
  );
  const text = stored && fileText(new Uint8Array(stored));
  if (text === undefined) throw new Error("the stored policy is neither UTF-8 nor UTF-16");
  return text;
}

/**
 * Caches an isolate's policy and refreshes it in the background. The last good one stays in use
 * when KV fails or holds a broken one. Requests never share a read, because workerd drops a pending
 * promise when the request that made it ends.
 */
class PolicyStore {
  /** Why the stored policy is not the one in use. */
  problem: string | undefined;
  #policy: Policy | undefined;
  #broken: { text: string; why: string } | undefined;
  #checkedAt = 0;
  #reads = 0;
  #newestRead = 0;
  readonly #inCode: Record<string, FormatInput>;
  readonly #fallback: Policy | undefined;

  /** `fallback` serves while KV has no policy, or where there is no KV. */
  constructor(inCode: Record<string, FormatInput>, fallback?: Policy) {
    this.#inCode = inCode;
    this.#fallback = fallback;
  }

  async current(env: WorkerEnv, context?: Pick<ExecutionContext, "waitUntil">): Promise<Policy> {
    const ttl = policyTtlMs(env);
    if (!this.#policy || ttl === 0) {
      await this.#refresh(env);
    } else if (Date.now() - this.#checkedAt >= ttl) {
      const refreshing = this.#refresh(env);
      context?.waitUntil(refreshing);
    }
    if (!this.#policy) throw new Fault("no_policy", this.problem ?? "");
    return this.#policy;
  }

  async #refresh(env: WorkerEnv): Promise<void> {
    const read = ++this.#reads;
    this.#checkedAt = Date.now();
    const kv = env.POLICIES;
    const stored = await (kv ? readText(kv).catch((error: Error) => error) : null);
    // A slow read must not undo a later one, unless that left nothing to serve.
    if (read < this.#newestRead && this.#policy) return;
    this.#newestRead = read;

    let problem: string | undefined;
    if (stored instanceof Error) problem = stored.message;
    else if (stored !== null) problem = this.#adopt(stored);
    else if (this.#fallback) this.#policy = this.#fallback;
    else problem = kv ? `KV has no key "${POLICY_KEY}"` : "there is no KV binding POLICIES";

    if (problem && problem !== this.problem && this.#policy) reportPolicyKept(problem);
    this.problem = problem;
  }

  /** Returns why it cannot be used, if it cannot. */
  #adopt(text: string): string | undefined {
    if (text === this.#policy?.text) return undefined;
    if (text === this.#broken?.text) return this.#broken.why;
    try {
      this.#policy = compilePolicy(text, this.#inCode);
      return undefined;
    } catch (error) {
      this.#broken = { text, why: messageOf(error) };
      return this.#broken.why;
    }
  }
}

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
