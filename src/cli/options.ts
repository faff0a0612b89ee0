// The options, arguments and value parsers that several commands share.

import { Command, InvalidArgumentError, Option } from "commander";
import { BASE_URL_RULE, baseUrl } from "../policy/settings.ts";
import { suggestion } from "../schema/diagnostics.ts";
import { type HeaderList, parseHeaderLine } from "../workbench/messages.ts";
import { DEFAULT_POLICY_FILE } from "../workbench/policy-file.ts";
import { UserError } from "../workbench/user-error.ts";

export interface JsonOption {
  json?: boolean;
}

/** A name may have a colon of its own, so only a near miss of `:signs` is refused. */
function codeFormat(text: string): string {
  const declared = text.trim();
  const [, name, ending = "signs"] = /^(.*):(.*)$/.exec(declared) ?? [];
  if (ending === "signs" || !suggestion(ending, ["signs"])) return declared;
  throw new InvalidArgumentError(`Did you mean "${name}:signs"?`);
}

const SHARED_OPTIONS = {
  json: new Option("--json", "print the result as JSON"),
  config: new Option("-c, --config <file>", "the wrangler configuration (default: the nearest)"),
  env: new Option("-e, --env <name>", "a wrangler environment"),
  entry: new Option(
    "--entry <entry>",
    "a number or a time from waxseal history, in place of the stored policy",
  ),
  "code-formats": new Option(
    "--code-formats <names>",
    "formats that only the Worker's code defines, with commas between; NAME:signs for a signature",
  ).argParser((names, earlier: string[] = []) => [...earlier, ...names.split(",").map(codeFormat)]),
};

/** commander's `Command`, with a method for each thing that several commands declare. */
export class Program extends Command {
  override createCommand(name?: string): Program {
    return new Program(name);
  }

  policyFileArgument(): this {
    return this.argument("[file]", "the policy file", DEFAULT_POLICY_FILE);
  }

  /** Adds these options, which `--help` lists in this order. */
  sharedOptions(...names: (keyof typeof SHARED_OPTIONS)[]): this {
    for (const name of names) this.addOption(SHARED_OPTIONS[name]);
    return this;
  }

  /** Adds an option that cannot be given together with these others. */
  exclusiveOption(flags: string, description: string, others: string[]): this {
    return this.addOption(new Option(flags, description).conflicts(others));
  }

  choiceOption(flags: string, description: string, choices: string[]): this {
    return this.addOption(new Option(flags, description).choices(choices));
  }

  /** Adds the options that make a `KvTarget`. */
  kvOptions(): this {
    return this.option("--remote", "use Cloudflare's KV")
      .exclusiveOption("--local", "use local KV, which is the default", ["remote"])
      .exclusiveOption("--persist-to <folder>", "the folder of wrangler's local state", ["remote"])
      .sharedOptions("config", "env");
  }

  portOption(byDefault: number): this {
    const description = "the port on 127.0.0.1; 0 takes a free one";
    return this.option("-p, --port <number>", description, wholeNumber(0, 65535), byDefault);
  }

  /** Ends `--help` with these command lines. */
  examples(...lines: string[]): this {
    return this.addHelpText("after", ["\nExamples:", ...lines].join("\n  "));
  }
}

export const wholeNumber =
  (min: number, max: number) =>
  (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };

export function collectHeader(line: string, earlier: HeaderList = []): HeaderList {
  const header = parseHeaderLine(line);
  if (!header) throw new InvalidArgumentError('Write a header as "Name: value".');
  return [...earlier, header];
}

export function originUrl(text: string): string {
  if (baseUrl(text)) return text;
  throw new InvalidArgumentError(`It must be ${BASE_URL_RULE}.`);
}

export function assertOneFromStdin(...paths: (string | undefined)[]): void {
  if (paths.filter((path) => path === "-").length > 1)
    throw new UserError("Only one file can be read from standard input.");
}
