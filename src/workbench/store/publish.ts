// Moves a policy between a file and KV: push, rollback and pull. What is replaced is kept.

import { setTimeout as sleep } from "node:timers/promises";
import type { Bytes } from "../../bytes/bytes.ts";
import { utf8 } from "../../bytes/bytes.ts";
import { fileText } from "../../bytes/charset.ts";
import { messageOf } from "../../fault.ts";
import { POLICY_KEY } from "../../policy/schema.ts";
import type { TestReport } from "../cases/run.ts";
import { runCasesFile } from "../cases/run.ts";
import type { PolicyDiff } from "../diff/diff.ts";
import { diffPolicies } from "../diff/diff.ts";
import { backUp, decodeText, exists, readBytes, replaceFile } from "../files.ts";
import type { Lint } from "../lint/lint.ts";
import { lint } from "../lint/lint.ts";
import type { PolicyOptions } from "../policy-file.ts";
import type { DeployWarning } from "../project/warnings.ts";
import { publishWarnings } from "../project/warnings.ts";
import { FINDING, UserError } from "../user-error.ts";
import type { KvTarget } from "./kv.ts";
import { describeTarget, kvPut } from "./kv.ts";
import {
  findEntry,
  history,
  historyKey,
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

async function write(
  target: KvTarget,
  written: Bytes,
  replaced: Bytes | undefined,
): Promise<Pick<Pushed, "where" | "kept" | "notNoted">> {
  // The copy is written first, so an interruption at any point loses nothing.
  const kept = replaced && !sameStored(replaced, written) ? historyKey(Date.now()) : undefined;
  if (replaced && kept) await kvPut(target, kept, replaced);
  const last = (await recentPushes(target)).at(-1);
  if (last && Date.now() - last.at < WRITE_GAP_MS) await sleep(WRITE_GAP_MS);
  const namespaceId = await kvPut(target, POLICY_KEY, written);
  const notNoted = target.remote
    ? await notePush(target, { at: Date.now(), written, replaced, kept }).catch(messageOf)
    : undefined;
  const where = describeTarget(target, namespaceId);
  return { where, kept: kept ?? null, ...(notNoted ? { notNoted } : {}) };
}

async function replacePolicy(
  target: KvTarget,
  text: string,
  options: PushOptions,
  readCurrent: () => Promise<Bytes | undefined>,
): Promise<Pushed> {
  const checked = await lint(text, options);
  const unwritten = { where: describeTarget(target), lint: checked, kept: null };
  if (!checked.valid) return { outcome: "invalid", ...unwritten, warnings: [], diff: null };

  const warnings = target.remote ? publishWarnings(text, target) : [];
  const stored = await readCurrent();
  const diff = diffPolicies(storedText(stored), text, options);
  const { casesFile, force } = options;
  const tests = casesFile === undefined ? undefined : await runCasesFile(text, casesFile, options);
  const result = { ...unwritten, warnings, diff, tests };
  if (tests && !tests.passed && !force) return { outcome: "tests-failed", ...result };
  if (!target.remote && sameStored(stored, utf8(text))) return { outcome: "unchanged", ...result };
  if (options.expected !== undefined && options.expected !== storedText(stored))
    return { outcome: "conflict", ...result };
  if (options.dryRun) return { outcome: "dry-run", ...result };
  return { outcome: "written", ...result, ...(await write(target, utf8(text), stored)) };
}

/** Validates a policy, keeps the stored one in the history, and stores the new one. */
export const push = (target: KvTarget, text: string, options: PushOptions = {}): Promise<Pushed> =>
  replacePolicy(target, text, options, () => readStoredBytes(target));

/**
 * Stores a history entry again: the one named, or the newest that differs from the stored policy.
 */
export async function rollback(
  target: KvTarget,
  name?: string,
  options: PushOptions = {},
): Promise<Pushed & { restored: string }> {
  const entries = name === undefined ? await history(target) : [await findEntry(target, name)];
  const stored = entries.length > 0 ? await readStoredBytes(target) : undefined;
  for (const { key } of entries) {
    const bytes = await readStoredBytes(target, key);
    // An interrupted push leaves a copy of the policy that is still in use.
    if (!bytes || (name === undefined && sameStored(stored, bytes))) continue;
    const pushed = await replacePolicy(target, decodeText(bytes, key), options, async () => stored);
    return { ...pushed, restored: key };
  }
  throw new UserError(`There is no earlier policy in ${describeTarget(target)}.`, FINDING);
}

export interface Pulled {
  /** False if the file already held this policy. */
  written: boolean;
  /** The backup of the file that was replaced. */
  kept: string | null;
  diff: PolicyDiff;
}

/** Writes a stored policy to a file. The old file is kept, as it may hold edits never pushed. */
export async function pullInto(file: string, stored: Bytes): Promise<Pulled> {
  const text = fileText(stored) ?? null;
  const old = (await exists(file)) ? await readBytes(file) : undefined;
  const diff = diffPolicies((old && fileText(old)) ?? null, text);
  const written = !old || (text === null ? !sameStored(old, stored) : !diff.identical);
  const kept = old && written ? await backUp(file, old) : null;
  if (written) await replaceFile(file, stored);
  return { written, kept, diff };
}
