import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { NO_BYTES } from "../../bytes/bytes.ts";
import { cached } from "../../collections.ts";
import { TOO_LARGE } from "../../policy/schema.ts";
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
import { sharedEnds, withLineFeeds } from "../common.ts";
import type { Input, Workspace } from "./inputs.ts";

function mostCommon(ends: readonly string[]): string {
  const count = (wanted: string): number => ends.filter((end) => end === wanted).length;
  return ["\n", "\r\n", "\r"].reduce((best, end) => (count(end) > count(best) ? end : best));
}

/** Restores line endings after an edit: an old line keeps its own, a new one gets the commonest. */
export function withLineEndsOf(old: string, edited: string): string {
  const oldLines = old.split(/\r\n?|\n/);
  const ends = old.match(/\r\n?|\n/g) ?? [];
  const usual = mostCommon(ends);
  const lines = withLineFeeds(edited).split("\n");

  const [head, tail] = sharedEnds(oldLines, lines);
  // Between the first change and the last, old and new lines are paired by their text.
  const between = new Map<string | undefined, (string | undefined)[]>();
  for (let at = oldLines.length - tail - 1; at >= head; at--)
    cached(between, oldLines[at], (): (string | undefined)[] => []).push(ends[at]);

  const endOf = (line: string, at: number): string | undefined => {
    if (at < head) return ends[at];
    return at < lines.length - tail
      ? between.get(line)?.pop()
      : ends[at + oldLines.length - lines.length];
  };
  const text = lines
    .map((line, at) => (at === lines.length - 1 ? line : line + (endOf(line, at) ?? usual)))
    .join("");
  // A CR, and then an empty line with an LF, would read as one line end.
  return withLineFeeds(text) === lines.join("\n") ? text : lines.join(usual);
}

/** The policy file. The revision is a hash, or null if the file is gone. */
export interface FileVersion {
  text: string;
  revision: string | null;
}

const revisionOf = (bytes: Uint8Array): string =>
  createHash("sha256").update(bytes).digest("base64url");

function assertSize(path: string, size: number): void {
  if (size > MAX_FILE_BYTES) throw new UserError(`${path}: ${TOO_LARGE}`);
}

/** Reads the file, with its line endings as they are. */
export async function readDisk(path: string) {
  const found = await stat(path).catch((error) => {
    if (errorCode(error) !== "ENOENT") throw fileError(path, error);
  });
  if (!found) return { text: "", revision: null, bytes: NO_BYTES };
  if (!found.isFile()) throw new UserError(`${path}: it is not a file that can be edited.`);
  assertSize(path, found.size);
  const bytes = await readBytes(path);
  return { text: decodeText(bytes, path), revision: revisionOf(bytes), bytes };
}

/** The file with LF line ends. */
export const forEditor = ({ text, revision }: FileVersion): FileVersion => ({
  text: withLineFeeds(text),
  revision,
});

/**
 * Replaces the file if it is still at the revision `over`. An invalid policy is saved too. The
 * answer's `file` is what is on disk afterwards.
 */
export async function saveFile({ text, over }: Input<"save">, { policyFile: path }: Workspace) {
  if (!text.isWellFormed() || text.includes("\0"))
    throw new UserError(
      "The text holds a NUL or half of a character, so it could not be read again.",
    );
  const disk = await readDisk(path);
  if (disk.revision !== null && withLineFeeds(disk.text) === text)
    return { saved: true, file: forEditor(disk) };
  if (disk.revision !== over) return { saved: false, file: forEditor(disk) };

  const bytes = encodeLike(disk.bytes, withLineEndsOf(disk.text, text));
  assertSize(path, bytes.length);
  if (disk.revision !== null) await assertWritable(path);
  await replaceFile(path, bytes);
  return { saved: true, file: forEditor({ text, revision: revisionOf(bytes) }) };
}
