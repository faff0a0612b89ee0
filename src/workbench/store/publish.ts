// Stores a policy in KV, by a push or a rollback. The one that it replaces is kept.

import { setTimeout as sleep } from "node:timers/promises";
import { utf8 } from "../../bytes/bytes.ts";
import { messageOf } from "../../fault.ts";
import { POLICY_KEY } from "../../policy/schema.ts";
import { runCasesFile, type TestReport } from "../cases/run.ts";
import { diffPolicies, type PolicyDiff } from "../diff/diff.ts";
import { decodeText } from "../files.ts";
import { type Lint, lint } from "../lint/lint.ts";
import type { PolicyOptions } from "../policy-file.ts";
import { type DeployWarning, publishWarnings } from "../project/warnings.ts";
import { FINDING, UserError } from "../user-error.ts";
import { describeTarget, type KvTarget, kvPut } from "./kv.ts";
import {
  history,
  historyKey,
  keyOfEntry,
  notePush,
  readStoredBytes,
  recentPushes,
  sameStored,
  storedText,
} from "./stored.ts";

/** KV refuses a second write to a key within a second. */
const WRITE_GAP_MS = 1000;

export interface PushOptions extends PolicyOptions {
  /** Only say what would change. */
  dryRun?: boolean | undefined;
  /** The file of test cases that the policy must pass, if that file exists. */
  casesFile?: string | undefined;
  /** Write the policy although it fails them. */
  force?: boolean | undefined;
  /** The stored policy that the user was shown. If KV holds another by now, nothing is written. */
  expected?: string | null | undefined;
}

export interface Pushed {
  /** Only local KV is ever "unchanged": Cloudflare's is always written, as a read may be stale. */
  outcome: "written" | "unchanged" | "dry-run" | "invalid" | "tests-failed" | "conflict";
  /** Which KV, in words. */
  where: string;
  lint: Lint;
  /** What would keep this policy from working on Cloudflare. Empty for local KV. */
  warnings: DeployWarning[];
  /** From the stored policy to the new one. Null where that is invalid. */
  diff: PolicyDiff | null;
  /** Unset where there is no file of test cases. */
  tests?: TestReport | undefined;
  /** The key under which the replaced policy is kept. */
  kept: string | null;
  /** Why a remote push could not be noted in this folder, if it could not. */
  notNoted?: string;
}

/** Validates a policy, keeps the stored one in the history, and stores the new one. */
export async function push(
  target: KvTarget,
  text: string,
  options: PushOptions = {},
  readCurrent = () => readStoredBytes(target),
): Promise<Pushed> {
  const checked = await lint(text, options);
  const unwritten = { where: describeTarget(target), lint: checked, kept: null };
  if (!checked.valid) return { outcome: "invalid", ...unwritten, warnings: [], diff: null };

  const warnings = target.remote ? publishWarnings(text, target) : [];
  const [written, stored] = [utf8(text), await readCurrent()];
  const diff = diffPolicies(storedText(stored), text, options);
  const { casesFile, force } = options;
  const tests = casesFile === undefined ? undefined : await runCasesFile(text, casesFile, options);
  const result = { ...unwritten, warnings, diff, tests };
  if (tests && !tests.passed && !force) return { outcome: "tests-failed", ...result };
  if (!target.remote && sameStored(stored, written)) return { outcome: "unchanged", ...result };
  if (options.expected !== undefined && options.expected !== storedText(stored))
    return { outcome: "conflict", ...result };
  if (options.dryRun) return { outcome: "dry-run", ...result };

  // The copy is written first, so an interruption at any point loses nothing.
  const kept = stored && !sameStored(stored, written) ? historyKey(Date.now()) : undefined;
  if (stored && kept) await kvPut(target, kept, stored);
  const last = (await recentPushes(target)).at(-1);
  if (last && Date.now() - last.at < WRITE_GAP_MS) await sleep(WRITE_GAP_MS);
  const where = describeTarget(target, await kvPut(target, POLICY_KEY, written));
  const notNoted = target.remote
    ? await notePush(target, { written, replaced: stored, kept }).catch(messageOf)
    : undefined;
  return {
    outcome: "written",
    ...result,
    where,
    kept: kept ?? null,
    ...(notNoted && { notNoted }),
  };
}

/**
 * Stores a history entry again: the one named, or the newest that differs from the stored policy.
 */
export async function rollback(
  target: KvTarget,
  name?: string,
  options: PushOptions = {},
): Promise<Pushed & { restored: string }> {
  const entries =
    name === undefined ? await history(target) : [{ key: await keyOfEntry(target, name) }];
  const stored = entries.length > 0 ? await readStoredBytes(target) : undefined;
  for (const { key } of entries) {
    const bytes = await readStoredBytes(target, key);
    // An interrupted push leaves a copy of the policy that is still in use.
    if (!bytes || (name === undefined && sameStored(stored, bytes))) continue;
    const pushed = await push(target, decodeText(bytes, key), options, async () => stored);
    return { ...pushed, restored: key };
  }
  throw new UserError(`There is no earlier policy in ${describeTarget(target)}.`, FINDING);
}
