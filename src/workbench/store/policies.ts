// Reads and stores policies in KV. The key `policy` holds the one in use, and each one that a push
// or a rollback replaced is kept as `history/<time>`.
//
// Cloudflare's KV may answer reads with old values for a minute or more after a write. So each
// remote push is noted in a file under `.wrangler/`, from which the reads here are corrected.

import { createHash } from "node:crypto";
import { mkdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import { fileText } from "../../bytes/charset.ts";
import { messageOf } from "../../fault.ts";
import { POLICY_KEY } from "../../policy/schema.ts";
import * as is from "../../schema/is.ts";
import { option } from "../../schema/options.ts";
import { fits } from "../../schema/validate.ts";
import { runCasesFile, type TestReport } from "../cases/run.ts";
import { diffPolicies, type PolicyDiff } from "../diff/diff.ts";
import { decodeText, failedOn, replaceFile } from "../files.ts";
import { type Lint, lint } from "../lint/lint.ts";
import type { PolicyOptions } from "../policy-file.ts";
import { inheritedText, selectEnvironment } from "../project/config.ts";
import { type DeployWarning, publishWarnings } from "../project/warnings.ts";
import { FINDING, UserError } from "../user-error.ts";
import { describeTarget, type KvTarget, kvGet, kvList, kvPut } from "./kv.ts";

/** After this long, KV's own answers are trusted again. */
const MAX_STALE_MS = 5 * 60_000;

const pushSchema = is.object({
  /** When the write ended, in milliseconds since the epoch. */
  at: is.number(),
  written: is.base64(),
  /** The policy before it, if there was one. */
  replaced: option(is.base64()),
  /** The history key that holds `replaced`, if the push made one. */
  kept: option(is.string()),
});

type RecentPush = is.Infer<typeof pushSchema>;

/** In these three, undefined stands for a key with no value. */
const toBase64 = (bytes?: Bytes): string | undefined =>
  bytes && Buffer.from(bytes).toString("base64");
const fromBase64 = (text?: string): Bytes | undefined =>
  text === undefined ? undefined : new Uint8Array(Buffer.from(text, "base64"));
export const sameStored = (a?: Bytes, b?: Bytes): boolean => toBase64(a) === toBase64(b);

/** One file for each namespace. A namespace with no id is known by its account and its Worker. */
function pathOf(target: KvTarget): string {
  const environment = selectEnvironment(target);
  const account = inheritedText(environment, "account_id") ?? process.env.CLOUDFLARE_ACCOUNT_ID;
  const namespace = environment.policies?.id ?? `${account} ${environment.workerName}`;
  const name = createHash("sha256").update(namespace).digest("hex").slice(0, 16);
  return join(dirname(environment.config.path), ".wrangler", "waxseal", `pushes-${name}.json`);
}

/** The pushes from this folder that KV may not show yet, oldest first. Local KV is never behind. */
async function recentPushes(target: KvTarget): Promise<RecentPush[]> {
  if (!target.remote) return [];
  // A missing or damaged file only means that KV's answers are taken as they come.
  const noted = await readFile(pathOf(target), "utf8")
    .then((text): unknown => JSON.parse(text))
    .catch(() => []);
  if (!fits(is.array(pushSchema), noted)) return [];
  return noted.filter(({ at }) => Math.abs(Date.now() - at) < MAX_STALE_MS);
}

/** Adds a push that has just ended to the file, and drops those that are too old to matter. */
async function notePush(
  target: KvTarget,
  { written, replaced, kept }: { written: Bytes; replaced?: Bytes; kept?: string },
): Promise<void> {
  const path = pathOf(target);
  const push = { at: Date.now(), written: toBase64(written), replaced: toBase64(replaced), kept };
  await mkdir(dirname(path), { recursive: true }).catch(failedOn(dirname(path)));
  await replaceFile(path, JSON.stringify([...(await recentPushes(target)), push]));
}

const HISTORY_PREFIX = "history/";

export interface HistoryEntry {
  /** `history/<time>` */
  key: string;
  /** When it was replaced, in ISO 8601. */
  time: string;
}

const historyKey = (time: number): string => HISTORY_PREFIX + new Date(time).toISOString();

/** Someone may have stored any bytes by hand. They are compared as text, but kept as they are. */
export const storedText = (bytes: Bytes | undefined): string | null =>
  bytes ? (fileText(bytes) ?? new TextDecoder().decode(bytes)) : null;

async function readPolicy(target: KvTarget): Promise<Bytes | undefined> {
  const read = await kvGet(target, POLICY_KEY);
  const pushes = await recentPushes(target);
  const last = pushes.at(-1);
  if (!last || toBase64(read) === last.written) return read;
  // A value that we never replaced is no stale read: someone else has written it.
  if (!pushes.some(({ replaced }) => toBase64(read) === replaced)) return read;
  // Someone else may also have brought an old policy back, which leaves a history entry after ours.
  const ours = historyKey(last.at);
  const othersFollowed = (await kvList(target, HISTORY_PREFIX)).some(
    (key) => key > ours && /^history\/\d{4}-/.test(key),
  );
  return othersFollowed ? read : fromBase64(last.written);
}

/** The exact bytes of the stored policy, or of an entry of the history. */
export async function readStoredBytes(
  target: KvTarget,
  key: string = POLICY_KEY,
): Promise<Bytes | undefined> {
  if (key === POLICY_KEY) return readPolicy(target);
  const push = (await recentPushes(target)).find(({ kept }) => kept === key);
  return push ? fromBase64(push.replaced) : kvGet(target, key);
}

/** The text of the stored policy, or of an entry of the history. Null if there is none. */
export const readStored = async (target: KvTarget, key?: string): Promise<string | null> =>
  storedText(await readStoredBytes(target, key));

/** The replaced policies, newest first. */
export async function history(target: KvTarget): Promise<HistoryEntry[]> {
  const recent = (await recentPushes(target)).flatMap(({ kept }) => kept ?? []);
  const keys = new Set([...(await kvList(target, HISTORY_PREFIX)), ...recent]);
  return [...keys]
    .sort()
    .reverse()
    .map((key) => ({ key, time: key.slice(HISTORY_PREFIX.length) }));
}

/**
 * The key of the history entry that a user names: by its number in the list, its key, or the start
 * of its time. With no name, the key of the stored policy.
 */
export async function keyOfEntry(target: KvTarget, name: string | undefined): Promise<string> {
  if (name === undefined) return POLICY_KEY;
  const entries = await history(target);
  const isNumber = /^\d+$/.test(name);
  const [found, another] = entries.filter(({ key, time }, index) =>
    isNumber ? index + 1 === Number(name) : key === name || time.startsWith(name),
  );
  if (found && !another) return found.key;
  const trouble = found
    ? "More than one entry of the history fits"
    : "No entry of the history fits";
  throw new UserError(`${trouble} ${JSON.stringify(name)}. List them with: waxseal history`);
}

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
