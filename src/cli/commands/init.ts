import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { basename, join, relative, resolve, sep } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { ignoreInGit } from "../../workbench/dev-vars.ts";
import { errorCode, fileError } from "../../workbench/files.ts";
import { DEFAULT_POLICY_FILE } from "../../workbench/policy-file.ts";
import { CONFIG_NAMES, findUpwards } from "../../workbench/project/config.ts";
import {
  starterPolicy,
  WORKER,
  WORKER_FILE,
  wranglerToml,
} from "../../workbench/project/starter.ts";
import { shellWord } from "../../workbench/words.ts";
import { examples, type JsonOption, jsonOption, originUrl } from "../options.ts";
import { say, sayJson } from "../output.ts";

interface InitOptions extends JsonOption {
  name?: string;
  origin?: string;
}

const PACKAGE = join("node_modules", "waxseal");

/** As a workers.dev subdomain allows. */
const asWorkerName = (text: string): string =>
  text
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .slice(0, 63)
    .replace(/^-|-$/g, "");

function workerName(text: string): string {
  if (/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/.test(text)) return text;
  throw new InvalidArgumentError(
    "A Worker's name has up to 63 lower-case letters, digits and inner hyphens.",
  );
}

/** False if the file is there already. */
async function create(path: string, text: string): Promise<boolean> {
  try {
    await writeFile(path, text, { flag: "wx" });
    return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    throw fileError(path, error);
  }
}

async function init(folder: string, { name, origin, json }: InitOptions): Promise<void> {
  await mkdir(folder, { recursive: true }).catch((error) =>
    Promise.reject(fileError(folder, error)),
  );
  const installed = findUpwards(folder, [PACKAGE]);
  const schema = join(
    installed ? relative(folder, installed) : PACKAGE,
    "dist",
    "policy.schema.json",
  );
  // wrangler would prefer a configuration in JSON, so a second one in TOML would only mislead.
  const ownConfig = CONFIG_NAMES.find((each) => existsSync(join(folder, each)));
  const files = {
    [ownConfig ?? "wrangler.toml"]: wranglerToml(
      name ?? (asWorkerName(basename(resolve(folder))) || "api"),
      origin,
    ),
    [WORKER_FILE]: WORKER,
    [DEFAULT_POLICY_FILE]: starterPolicy(
      `${schema.startsWith("..") ? "" : "./"}${schema.replaceAll(sep, "/")}`,
    ),
  };
  const [written, kept]: [string[], string[]] = [[], []];
  for (const [file, text] of Object.entries(files))
    ((await create(join(folder, file), text)) ? written : kept).push(file);
  if (await ignoreInGit(folder, ["node_modules/", ".wrangler/", ".dev.vars*"]))
    written.push(".gitignore");

  const notes = [
    ...(installed
      ? []
      : ["Install waxseal and wrangler in that folder first: the Worker imports the package."]),
    ...(ownConfig
      ? [
          `${ownConfig} needs the KV binding POLICIES, the flags nodejs_compat and enable_request_signal, and ORIGIN.`,
        ]
      : []),
    ...(origin || ownConfig
      ? []
      : ["Set ORIGIN in wrangler.toml to your API's address before you deploy."]),
  ];
  const locally = [
    ...(relative(".", folder)
      ? [`cd ${shellWord(folder.startsWith("-") ? `./${folder}` : folder)}`]
      : []),
    "npx waxseal keygen",
    `npx waxseal dev${origin ? "" : " --origin http://127.0.0.1:3000"}`,
  ];
  const deploying = [
    "npx wrangler deploy",
    "npx waxseal keygen --stdout | npx wrangler secret put SIGNING_KEY",
    "npx waxseal push --remote",
  ];
  if (json) return sayJson({ folder, written, kept, notes, next: [...locally, ...deploying] });

  for (const file of written) say(`Wrote ${join(folder, file)}`, "green");
  for (const file of kept) say(`Kept ${join(folder, file)}, which was there`, "yellow");
  for (const note of notes) say(`\n${note}`);
  say(`\nTry it here:\n  ${locally.join("\n  ")}\n\nThen deploy it:\n  ${deploying.join("\n  ")}`);
}

export function initCommand(program: Command): void {
  program
    .command("init")
    .description("write a Worker, its wrangler.toml and a policy; nothing is overwritten")
    .argument("[folder]", "a new or existing folder", ".")
    .option("--origin <url>", "the API behind the Worker", originUrl)
    .option("--name <name>", "the Worker's name (default: the folder's)", workerName)
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples("waxseal init", "waxseal init gateway --origin https://api.example.com"),
    )
    .action(init);
}
