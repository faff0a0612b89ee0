import { type Bytes, utf8 } from "../bytes/bytes.ts";
import { fileText } from "../bytes/charset.ts";
import { POLICY_KEY } from "../policy/store.ts";
import { diffPolicies, type PolicyDiff } from "./diff.ts";
import { decodeText } from "./files.ts";
import { describeTarget, type KvTarget, kvGet, kvList, kvPut } from "./kv.ts";
import { type Lint, lint } from "./lint.ts";
import type { PolicyOptions } from "./policy-file.ts";
import { FINDING, UserError } from "./user-error.ts";

const HISTORY = "history/";

export interface PushOptions extends PolicyOptions {
  /** Only say what would change. */
  dryRun?: boolean | undefined;
  /** What `readStored` gave when the user saw the changes. If KV holds something else by now, nothing is written. */
  expected?: string | null | undefined;
}

export interface Pushed {
  outcome: "written" | "unchanged" | "dry-run" | "invalid" | "conflict";
  /** Which KV, in words. */
  where: string;
  lint: Lint;
  /** From the stored policy to the new one. Null where that is invalid. */
  diff: PolicyDiff | null;
  /** The key under which the replaced policy is kept. */
  kept: string | null;
}

export interface HistoryEntry {
  /** `history/<time>` */
  key: string;
  /** When it was replaced, in ISO 8601. */
  time: string;
}

const same = (a: Bytes | undefined, b: Bytes): boolean =>
  a !== undefined && Buffer.compare(a, b) === 0;

/** Someone may have stored any bytes by hand. They are compared as text, but kept as they are. */
const asText = (bytes: Bytes | undefined): string | null =>
  bytes ? (fileText(bytes) ?? new TextDecoder().decode(bytes)) : null;

/** The text of the stored policy, or of an entry of the history. Null if there is none. */
export const readStored = async (
  target: KvTarget,
  key: string = POLICY_KEY,
): Promise<string | null> => asText(await kvGet(target, key));

async function replace(
  target: KvTarget,
  text: string,
  options: PushOptions,
  read: () => Promise<Bytes | undefined>,
): Promise<Pushed> {
  const checked = await lint(text, options);
  const result = { where: describeTarget(target), lint: checked, kept: null };
  if (!checked.valid) return { outcome: "invalid", ...result, diff: null };

  const stored = await read();
  const diff = diffPolicies(asText(stored), text);
  if (same(stored, utf8(text))) return { outcome: "unchanged", ...result, diff };
  if (options.expected !== undefined && options.expected !== asText(stored))
    return { outcome: "conflict", ...result, diff };
  if (options.dryRun) return { outcome: "dry-run", ...result, diff };

  // The copy is written first, so an interruption at any point loses nothing.
  const kept = `${HISTORY}${new Date().toISOString()}`;
  if (stored) await kvPut(target, kept, stored);
  await kvPut(target, POLICY_KEY, utf8(text));
  return { outcome: "written", ...result, diff, kept: stored ? kept : null };
}

/** Validates a policy, keeps the stored one in the history, and stores the new one. */
export const push = (target: KvTarget, text: string, options: PushOptions = {}): Promise<Pushed> =>
  replace(target, text, options, () => kvGet(target, POLICY_KEY));

/** The replaced policies, newest first. */
export async function history(target: KvTarget): Promise<HistoryEntry[]> {
  const keys = (await kvList(target, HISTORY)).sort().reverse();
  return keys.map((key) => ({ key, time: key.slice(HISTORY.length) }));
}

/** The entry that a user names: by its number in the list, its key, or the start of its time. */
async function findEntry(target: KvTarget, name: string): Promise<HistoryEntry> {
  const entries = await history(target);
  const isNumber = /^\d+$/.test(name);
  const [found, another] = entries.filter(({ key, time }, index) =>
    isNumber ? index + 1 === Number(name) : key === name || time.startsWith(name),
  );
  if (found && !another) return found;
  const trouble = found
    ? "More than one entry of the history fits"
    : "No entry of the history fits";
  throw new UserError(`${trouble} ${JSON.stringify(name)}. List them with: waxseal history`);
}

/** The key of the entry that is named, or else of the stored policy. */
export const keyOfEntry = async (target: KvTarget, name: string | undefined): Promise<string> =>
  name === undefined ? POLICY_KEY : (await findEntry(target, name)).key;

/** Stores an entry of the history again: the one named, or the newest that differs from the stored policy. */
export async function rollback(
  target: KvTarget,
  name?: string,
  options: PushOptions = {},
): Promise<Pushed & { restored: string }> {
  const entries = name === undefined ? await history(target) : [await findEntry(target, name)];
  const stored = entries.length > 0 ? await kvGet(target, POLICY_KEY) : undefined;
  for (const { key } of entries) {
    const bytes = await kvGet(target, key);
    // An interrupted push leaves a copy of the policy that is still in use.
    if (!bytes || (name === undefined && same(stored, bytes))) continue;
    return {
      ...(await replace(target, decodeText(bytes, key), options, async () => stored)),
      restored: key,
    };
  }
  throw new UserError(`There is no earlier policy in ${describeTarget(target)}.`, FINDING);
}
