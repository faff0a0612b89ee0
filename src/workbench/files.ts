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
import type { FormatInput } from "../format/formats.ts";
import { compilePolicy, type Policy } from "../policy/compile.ts";
import { type LocatedProblem, lineAndColumn, problemLine, problemsOf } from "../policy/error.ts";
import { MAX_POLICY_BYTES, TOO_LARGE } from "../policy/schema.ts";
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

export const DEFAULT_POLICY_FILE = "policy.jsonc";

/** The largest policy in UTF-16, with its byte-order mark. */
export const MAX_FILE_BYTES = 2 * MAX_POLICY_BYTES + 2;

export interface PolicyOptions {
  /** Formats that only the Worker's own code defines. Here each leaves the body as it is. */
  codeFormats?: readonly string[] | undefined;
}

/** A policy file's text, less a byte-order mark. */
export async function readPolicyFile(path: string = DEFAULT_POLICY_FILE): Promise<string> {
  const found = path === "-" ? { size: 0 } : await stat(path).catch(() => undefined);
  if (!found && path === DEFAULT_POLICY_FILE)
    throw new UserError(
      `There is no ${path} here. Name the policy file, or make one with: waxseal init`,
    );
  if (found && found.size > MAX_FILE_BYTES) throw new UserError(`${path}: ${TOO_LARGE}`, FINDING);
  return readText(path);
}

export const standIns = ({ codeFormats = [] }: PolicyOptions): Record<string, FormatInput> =>
  Object.fromEntries(
    codeFormats.map((name) => [name, { seal: (body) => body, open: (body) => body }]),
  );

/** Compiles a policy as the Worker does. It throws a `PolicyError`. */
export const compileWith = (text: string, options: PolicyOptions = {}): Policy =>
  compilePolicy(text, standIns(options));

/** A finding with one `file:line:column` message for each problem. */
export const invalidFile = (file: string, problems: readonly LocatedProblem[]): UserError =>
  new UserError(problems.map((problem) => problemLine(file, problem)).join("\n"), FINDING);

/** For a `catch`: turns a `PolicyError` into `file:line:column` messages. */
export const locatedIn =
  (file: string) =>
  (error: unknown): never => {
    throw invalidFile(file, problemsOf(error));
  };
