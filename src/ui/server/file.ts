import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { type Bytes, NO_BYTES } from "../../bytes/bytes.ts";
import {
  assertWritable,
  decodeText,
  encodeLike,
  errorCode,
  fileError,
  readBytes,
  replaceFile,
} from "../../workbench/files.ts";
import { MAX_FILE_BYTES } from "../../workbench/policy-file.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { Output, Snapshot } from "../protocol.ts";
import { withLineEndsOf, withLineFeeds } from "./line-ends.ts";

interface OnDisk extends Snapshot {
  bytes: Bytes;
}

const revisionOf = (bytes: Uint8Array): string =>
  createHash("sha256").update(bytes).digest("base64url");

/** Reads the file, with its line endings as they are. */
export async function readDisk(path: string): Promise<OnDisk> {
  const found = await stat(path).catch((error) => {
    if (errorCode(error) !== "ENOENT") throw fileError(path, error);
  });
  if (!found) return { text: "", revision: null, bytes: NO_BYTES };
  if (!found.isFile()) throw new UserError(`${path}: it is not a file that can be edited.`);
  if (found.size > MAX_FILE_BYTES) throw new UserError(`${path}: the policy is over 2 MiB.`);
  const bytes = await readBytes(path);
  return { text: decodeText(bytes, path), revision: revisionOf(bytes), bytes };
}

export const forEditor = ({ text, revision }: Snapshot): Snapshot => ({
  text: withLineFeeds(text),
  revision,
});

/** Replaces the file if it is still at the revision `over`. An invalid policy is saved too. */
export async function saveFile(
  path: string,
  text: string,
  over: string | null,
): Promise<Output<"save">> {
  if (!text.isWellFormed() || text.includes("\0"))
    throw new UserError(
      "The text holds a NUL or half of a character, so it could not be read again.",
    );
  const disk = await readDisk(path);
  if (disk.revision !== null && withLineFeeds(disk.text) === text)
    return { saved: true, file: forEditor(disk) };
  if (disk.revision !== over) return { saved: false, file: forEditor(disk) };

  const bytes = encodeLike(disk.bytes, withLineEndsOf(disk.text, text));
  if (bytes.length > MAX_FILE_BYTES) throw new UserError(`${path}: the policy is over 2 MiB.`);
  if (disk.revision !== null) await assertWritable(path);
  await replaceFile(path, bytes);
  return { saved: true, file: forEditor({ text, revision: revisionOf(bytes) }) };
}
