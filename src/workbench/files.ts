// Reads and writes the user's files. A failure is a `UserError` that names the file.

import { randomUUID } from "node:crypto";
import {
  access,
  chmod,
  constants,
  readFile,
  realpath,
  rename,
  rm,
  stat,
  writeFile,
} from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import type { Bytes } from "../bytes/bytes.ts";
import { byteOrderMark, fileText, unmarkedCharset } from "../bytes/charset.ts";
import { lineAndColumn } from "../policy/error.ts";
import { FINDING, UserError } from "./user-error.ts";

const REASONS: Record<string, string> = {
  ENOENT: "no such file or folder",
  ENOTDIR: "a part of that path is a file, not a folder",
  EEXIST: "a file of that name is in the way",
  EISDIR: "it is a folder, not a file",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
  ENAMETOOLONG: "the name is too long",
};

export const errorCode = (error: unknown): string | undefined =>
  (error as NodeJS.ErrnoException | undefined)?.code;

export function fileError(path: string, error: unknown): UserError {
  return new UserError(`${path}: ${REASONS[errorCode(error) ?? ""] ?? (error as Error).message}.`);
}

/** For a `catch`: throws the `fileError` of this path. */
export const failedOn =
  (path: string) =>
  (error: unknown): never => {
    throw fileError(path, error);
  };

/** A file's bytes. `-` is standard input. */
export async function readBytes(path: string): Promise<Bytes> {
  const reading = path === "-" ? buffer(process.stdin) : readFile(path);
  return new Uint8Array(await reading.catch(failedOn(path)));
}

export const exists = (path: string): Promise<boolean> =>
  stat(path).then(
    () => true,
    () => false,
  );

/** Decodes UTF-8 or UTF-16. A legacy code page is refused, since which one cannot be known. */
export function decodeText(bytes: Bytes, name: string): string {
  const text = fileText(bytes);
  if (text !== undefined && !text.includes("\0")) return text;
  if (text !== undefined || bytes.includes(0))
    throw new UserError(`${name}: not text in UTF-8 or UTF-16. Save it as UTF-8.`, FINDING);
  const [before = ""] = new TextDecoder().decode(bytes).split("\ufffd", 1);
  const [line, column] = lineAndColumn(before, before.length);
  throw new UserError(
    `${name}:${line}:${column} not valid UTF-8: the encoding looks like a legacy code page, ` +
      "such as Windows-1252 or GBK. Save it as UTF-8.",
    FINDING,
  );
}

export const readText = async (path: string): Promise<string> =>
  decodeText(await readBytes(path), path);

/**
 * Replaces a file atomically, so that an interruption leaves the old one. A symbolic link is
 * followed, and the file keeps its mode unless another is given.
 */
export async function replaceFile(
  path: string,
  content: string | Uint8Array,
  mode?: number,
): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const temporary = `${target}.${randomUUID()}.tmp`;
  try {
    const wanted = mode ?? (await stat(target).catch(() => undefined))?.mode;
    await writeFile(temporary, content, { mode: wanted });
    if (wanted !== undefined) await chmod(temporary, wanted);
    await rename(temporary, target);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw fileError(path, error);
  }
}

/** Saves a file's old bytes as `FILE.bak`, or the first free `FILE.bak1`…, and gives that name. */
export async function backUp(file: string, old: Bytes, mode?: number): Promise<string> {
  let name = `${file}.bak`;
  for (let count = 1; await exists(name); count++) name = `${file}.bak${count}`;
  await replaceFile(name, old, mode);
  return name;
}

/** Call this before `replaceFile`, whose rename would overwrite even a read-only file. */
export const assertWritable = (path: string): Promise<void> =>
  access(path, constants.W_OK).catch(failedOn(path));

/** The text in the encoding of the old bytes, with their byte-order mark if they had one. */
export function encodeLike(old: Bytes, text: string): Buffer {
  const [marked] = byteOrderMark(old) ?? [];
  const charset = marked ?? unmarkedCharset(old);
  const bytes = Buffer.from(
    marked ? `\ufeff${text}` : text,
    charset === "utf-8" ? "utf8" : "utf16le",
  );
  return charset === "utf-16be" ? bytes.swap16() : bytes;
}
