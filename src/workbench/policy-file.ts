import { stat } from "node:fs/promises";
import type { FormatInput } from "../format/formats.ts";
import type { CodeStep } from "../format/steps/code.ts";
import { compilePolicy, type Policy } from "../policy/compile.ts";
import { type LocatedProblem, problemLine, problemsOf } from "../policy/error.ts";
import { MAX_POLICY_BYTES, TOO_LARGE } from "../policy/schema.ts";
import { readText } from "./files.ts";
import { FINDING, UserError } from "./user-error.ts";

export const DEFAULT_POLICY_FILE = "policy.jsonc";

/** The largest policy in UTF-16, with its byte-order mark. */
export const MAX_FILE_BYTES = 2 * MAX_POLICY_BYTES + 2;

export interface PolicyOptions {
  /**
   * Formats that only the Worker's own code defines. Here each leaves the body as it is. One that
   * counts as a signature is written `NAME:signs`.
   */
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

const SIGNS = /:signs$/;
const UNCHANGED: CodeStep = { seal: (body) => body, open: (body) => body };

export const codeFormatNames = ({ codeFormats = [] }: PolicyOptions): string[] =>
  codeFormats.map((declared) => declared.replace(SIGNS, ""));

/** For opening a real message. These verify nothing, so none of them counts as a signature. */
export const standIns = (options: PolicyOptions): Record<string, FormatInput> =>
  Object.fromEntries(codeFormatNames(options).map((name) => [name, UNCHANGED]));

const asDeclared = ({ codeFormats = [] }: PolicyOptions): Record<string, FormatInput> =>
  Object.fromEntries(
    codeFormats.map((it) => [it.replace(SIGNS, ""), { ...UNCHANGED, signs: SIGNS.test(it) }]),
  );

/** Compiles a policy as the Worker does. It throws a `PolicyError`. */
export const compileWith = (text: string, options: PolicyOptions = {}): Policy =>
  compilePolicy(text, asDeclared(options));

/** A finding with one `file:line:column` message for each problem. */
export const invalidFile = (file: string, problems: readonly LocatedProblem[]): UserError =>
  new UserError(problems.map((problem) => problemLine(file, problem)).join("\n"), FINDING);

/** For a `catch`: turns a `PolicyError` into `file:line:column` messages. */
export const locatedIn =
  (file: string) =>
  (error: unknown): never => {
    throw invalidFile(file, problemsOf(error));
  };
