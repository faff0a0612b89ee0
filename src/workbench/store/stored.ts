// What KV holds: the key `policy`, and each policy that it replaced as `history/<time>`.
//
// Cloudflare's KV may answer reads with old values for a minute or more after a write. So each
// remote push is noted in a file under `.wrangler/`, from which the reads here are corrected.

import { createHash } from "node:crypto";
import { mkdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Bytes } from "../../bytes/bytes.ts";
import { fileText } from "../../bytes/charset.ts";
import { POLICY_KEY } from "../../policy/schema.ts";
import * as is from "../../schema/is.ts";
import { option } from "../../schema/options.ts";
import { fits } from "../../schema/validate.ts";
import { failedOn, replaceFile } from "../files.ts";
import { inheritedText, selectEnvironment } from "../project/config.ts";
import { UserError } from "../user-error.ts";
import { type KvTarget, kvGet, kvList } from "./kv.ts";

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
export async function recentPushes(target: KvTarget): Promise<RecentPush[]> {
  if (!target.remote) return [];
  // A missing or damaged file only means that KV's answers are taken as they come.
  const noted = await readFile(pathOf(target), "utf8")
    .then((text): unknown => JSON.parse(text))
    .catch(() => []);
  if (!fits(is.array(pushSchema), noted)) return [];
  return noted.filter(({ at }) => Math.abs(Date.now() - at) < MAX_STALE_MS);
}

/** Adds a push that has just ended to the file, and drops those that are too old to matter. */
export async function notePush(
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

export const historyKey = (time: number): string => HISTORY_PREFIX + new Date(time).toISOString();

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
