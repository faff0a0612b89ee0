import { type Command, InvalidArgumentError, Option } from "commander";
import { BASE_URL_RULE, baseUrl } from "../policy/settings.ts";
import { parseHeaderLine } from "../workbench/messages.ts";
import { DEFAULT_POLICY_FILE } from "../workbench/policy-file.ts";
import type { HeaderList } from "../workbench/snapshot.ts";

export interface JsonOption {
  json?: boolean;
}

export const fileArgument = ["[file]", "the policy file", DEFAULT_POLICY_FILE] as const;

export const jsonOption = (): Option => new Option("--json", "print the result as JSON");

export const configOption = (): Option =>
  new Option("-c, --config <file>", "the wrangler configuration (default: the nearest)");

export const envOption = (): Option => new Option("-e, --env <name>", "a wrangler environment");

export const entryOption = (): Option =>
  new Option(
    "--entry <entry>",
    "a number or a time from waxseal history, in place of the stored policy",
  );

export const codeFormatsOption = (): Option =>
  new Option(
    "--code-formats <names>",
    "formats that only the Worker's code defines, with commas between",
  ).argParser((names, earlier: string[] = []) => [
    ...earlier,
    ...names.split(",").map((name) => name.trim()),
  ]);

/** Adds the options that make a `KvTarget`. */
export const withKvOptions = (command: Command): Command =>
  command
    .option("--remote", "use Cloudflare's KV")
    .addOption(new Option("--local", "use local KV, which is the default").conflicts("remote"))
    .addOption(
      new Option("--persist-to <folder>", "the folder of wrangler's local state").conflicts(
        "remote",
      ),
    )
    .addOption(configOption())
    .addOption(envOption());

export const examples = (...lines: string[]): string =>
  `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;

export const wholeNumber =
  (min: number, max: number) =>
  (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };

export function addHeader(line: string, earlier: HeaderList = []): HeaderList {
  const header = parseHeaderLine(line);
  if (!header) throw new InvalidArgumentError('Write a header as "Name: value".');
  return [...earlier, header];
}

export function originUrl(text: string): string {
  if (baseUrl(text)) return text;
  throw new InvalidArgumentError(`It must be ${BASE_URL_RULE}.`);
}
