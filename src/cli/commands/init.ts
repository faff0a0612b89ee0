import { join } from "node:path";
import { InvalidArgumentError } from "commander";
import { describeEdits } from "../../workbench/edits/draft.ts";
import { type InitOptions, initProject } from "../../workbench/project/init.ts";
import { type JsonOption, originUrl, type Program } from "../options.ts";
import { say, sayJson } from "../output.ts";

function workerName(text: string): string {
  if (/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(text)) return text;
  throw new InvalidArgumentError(
    "A Worker's name has up to 63 lower-case letters, digits and inner hyphens.",
  );
}

async function init(folder: string, options: InitOptions & JsonOption): Promise<void> {
  const { locally, deploying, ...result } = await initProject(folder, options);
  if (options.json) return sayJson({ folder, ...result, next: [...locally, ...deploying] });

  const { written, kept, edits, warnings, notes } = result;
  for (const file of written) say(`Wrote ${join(folder, file)}`, "green");
  for (const file of kept) say(`Kept ${join(folder, file)}, which was there`, "yellow");
  if (edits.length > 0) {
    say("\nwaxseal is not set up until you make these changes, in this order.", "bold");
    say(`\n${describeEdits(edits)}`);
  }
  for (const warning of warnings) say(`\nWarning: ${warning}`, "yellow");
  for (const note of notes) say(`\n${note}`);
  say(`\nTry it here, with a key for development:\n  ${locally.join("\n  ")}`);
  say(
    `\nThen deploy it, with a new key whose public half callers get:\n  ${deploying.join("\n  ")}`,
  );
}

export function initCommand(program: Program): void {
  program
    .command("init")
    .description(
      "start a project, or give the lines to add to an existing Worker; nothing is overwritten",
    )
    .argument("[folder]", "a new or existing folder", ".")
    .option("--origin <url>", "the API behind the Worker", originUrl)
    .option("--name <name>", "the Worker's name (default: the folder's)", workerName)
    .sharedOptions("json")
    .examples("waxseal init", "waxseal init gateway --origin https://api.example.com")
    .action(init);
}
