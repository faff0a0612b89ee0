// Cloudflare's KV may answer reads with old values for a minute or more after a write. So each
// remote push is noted in a file under `.wrangler/`, from which later commands correct such reads.
import { createHash } from "node:crypto";
import { mkdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Bytes } from "../../bytes/bytes.ts";
import * as is from "../../schema/is.ts";
import { option } from "../../schema/options.ts";
import { fits } from "../../schema/validate.ts";
import { fileError, replaceFile } from "../files.ts";
import { holderOf, selectEnvironment, textAt, workerNameOf } from "../project/config.ts";
import { configuredNamespaceId, type KvTarget } from "./kv.ts";

/** After this long, KV's own answers are trusted again. */
const MAX_STALE_MS = 5 * 60_000;

export interface RecentPush {
  /** When the write ended, in milliseconds since the epoch. */
  at: number;
  written: Bytes;
  /** The policy before it, if there was one. */
  replaced: Bytes | undefined;
  /** The history key that holds `replaced`, if the push made one. */
  kept: string | undefined;
}

const fileSchema = is.array(
  is.object({
    at: is.number(),
    written: is.base64(),
    replaced: option(is.base64()),
    kept: option(is.string()),
  }),
);

const toBase64 = (bytes: Bytes): string => Buffer.from(bytes).toString("base64");
const fromBase64 = (text: string): Bytes => new Uint8Array(Buffer.from(text, "base64"));

/** One file for each namespace. A namespace with no id is known by its account and its Worker. */
function pathOf(target: KvTarget): string {
  const environment = selectEnvironment(target);
  const account =
    textAt(holderOf(environment, "account_id").section, "account_id") ??
    process.env.CLOUDFLARE_ACCOUNT_ID;
  const namespace = configuredNamespaceId(target) ?? `${account} ${workerNameOf(environment)}`;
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
  if (!fits(fileSchema, noted)) return [];
  return noted
    .filter(({ at }) => Math.abs(Date.now() - at) < MAX_STALE_MS)
    .map(({ at, written, replaced, kept }) => ({
      at,
      written: fromBase64(written),
      replaced: replaced === undefined ? undefined : fromBase64(replaced),
      kept,
    }));
}

/** Adds a push to the file, and drops those that are too old to matter. */
export async function notePush(target: KvTarget, push: RecentPush): Promise<void> {
  const path = pathOf(target);
  const pushes = [...(await recentPushes(target)), push].map((each) => ({
    ...each,
    written: toBase64(each.written),
    replaced: each.replaced && toBase64(each.replaced),
  }));
  await mkdir(dirname(path), { recursive: true }).catch((error) => {
    throw fileError(dirname(path), error);
  });
  await replaceFile(path, JSON.stringify(pushes));
}
