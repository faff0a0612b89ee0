// What `waxseal init` does: writes the starter files that a folder lacks, and lists the edits and
// commands that are left to the user. It overwrites nothing.

import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { basename, join, relative, resolve, sep } from "node:path";
import { DEFAULT_CASES_FILE, STARTER_CASES } from "../cases/file.ts";
import type { Setting } from "../edits/config.ts";
import type { Edit } from "../edits/draft.ts";
import { errorCode, failedOn, fileError } from "../files.ts";
import { DEFAULT_POLICY_FILE } from "../policy-file.ts";
import { shellWord } from "../words.ts";
import {
  CONFIG_NAMES,
  type Config,
  type Environment,
  environmentsOf,
  findUpwards,
  inheritedText,
  readConfig,
} from "./config.ts";
import { entryOf, usageOf } from "./entry.ts";
import { missingFlags, policiesGap, replaysGaps, type SetupNeeds, setupFor } from "./setup.ts";
import { COMPATIBILITY_DATE, starterPolicy, WORKER, WORKER_FILE, wranglerToml } from "./starter.ts";
import { ignoreInGit } from "./variables.ts";
import { whyUnfetchable } from "./warnings.ts";
import { rivalOf } from "./wrangler.ts";

export interface InitOptions {
  /** A new Worker's name. Default: the folder's. */
  name?: string | undefined;
  /** The API behind the Worker. */
  origin?: string | undefined;
}

export interface Initialized {
  written: string[];
  /** The starter files that were there already. */
  kept: string[];
  /** What the user must change in files that were there. */
  edits: Edit[];
  warnings: string[];
  notes: string[];
  /** The commands to run next. */
  locally: string[];
  deploying: string[];
}

const PACKAGE = join("node_modules", "waxseal");

/** Keeps what a workers.dev subdomain allows: `Café API` becomes `cafe-api`. */
const asWorkerName = (text: string): string =>
  text
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .slice(0, 63)
    .replace(/^-|-$/g, "");

function schemaPath(folder: string, installed: string | undefined): string {
  const path = join(installed ? relative(folder, installed) : PACKAGE, "dist/policy.schema.json");
  return `${path.startsWith("..") ? "" : "./"}${path.replaceAll(sep, "/")}`;
}

/** Whether it runs `waxseal/worker`, or has no code and is about to. */
const isProxy = (environment: Environment): boolean =>
  !entryOf(environment) || usageOf(environment).kind === "proxy";

function needsOf(environment: Environment, isNew: boolean, { origin }: InitOptions): SetupNeeds {
  const entry = entryOf(environment);
  const settings: Setting[] = missingFlags(environment);
  if (!entry) settings.push({ keys: ["main"], value: WORKER_FILE });
  if (!inheritedText(environment, "compatibility_date"))
    settings.push({ keys: ["compatibility_date"], value: COMPATIBILITY_DATE });
  if (origin && isProxy(environment) && environment.origin === undefined)
    settings.push({ keys: [...environment.keys, "vars", "ORIGIN"], value: origin });
  // An existing Worker gets no Durable Object until its policy needs one: a migration changes how
  // it can be deployed and rolled back.
  const gaps = [...policiesGap(environment), ...(isNew ? replaysGaps(environment) : [])];
  const wrap = entry && ["none", "unknown"].includes(usageOf(environment).kind);
  return { environment, gaps, settings, wrap };
}

function notesOn(environment: Environment, { origin }: InitOptions): string[] {
  const { file } = environment.config;
  const date = inheritedText(environment, "compatibility_date") ?? COMPATIBILITY_DATE;
  const own = environment.origin;
  const notes = [
    date < COMPATIBILITY_DATE &&
      `waxseal is tested from the compatibility date ${COMPATIBILITY_DATE} on, ` +
        `and ${file} has ${date}. Raise it if you can.`,
    isProxy(environment)
      ? !(own ?? origin) && `Set ORIGIN in ${file} to your API's address before you deploy.`
      : origin &&
        "--origin is not used, since this Worker has code of its own. " +
          `To send routes to ${origin}, set "origin" in ${DEFAULT_POLICY_FILE}.`,
    origin && own && own !== origin && `--origin is not used where ${file} sets ORIGIN.`,
  ];
  return notes.flatMap((note) => note || []);
}

function localSteps(folder: string, lacksOrigin: boolean): string[] {
  const cd = `cd ${shellWord(folder.startsWith("-") ? `./${folder}` : folder)}`;
  return [
    ...(relative(".", folder) ? [cd] : []),
    "npx waxseal keygen",
    `npx waxseal dev${lacksOrigin ? " --origin http://127.0.0.1:3000" : ""}`,
  ];
}

/** What each wrangler line needs, in the configuration's folder, to act on that and no other. */
const configOption = (config: Config): string =>
  rivalOf(config) ? ` --config ${shellWord(basename(config.path))}` : "";

function deploySteps({ config, name, policies, workerName }: Environment): string[] {
  const own = configOption(config);
  const env = name === undefined ? "" : ` --env ${shellWord(name)}`;
  const publicFile = shellWord(name === undefined ? "public.pem" : `public.${name}.pem`);
  const deploy = `npx wrangler deploy${own}${env}`;
  const keyAndPolicy = [
    `npx waxseal keygen --stdout --public-file ${publicFile} | npx wrangler secret put ` +
      `SIGNING_KEY${own}${env}`,
    `npx waxseal push --remote${env}`,
  ];
  if (policies) return [deploy, ...keyAndPolicy];
  // This Worker may be live, and would answer 503 from the deploy until the policy arrived.
  const title = shellWord(`${workerName ?? "waxseal"}-policies`);
  const section = name === undefined ? "at the top level" : `of ${JSON.stringify(name)}`;
  return [
    `npx wrangler kv namespace create ${title} --update-config=false${own}`,
    `# Give the binding POLICIES ${section} the id that this printed.`,
    ...keyAndPolicy,
    deploy,
  ];
}

/** Writes the starter files that a folder lacks and would use, and works out what is left to do. */
export async function initProject(folder: string, options: InitOptions): Promise<Initialized> {
  await mkdir(folder, { recursive: true }).catch(failedOn(folder));
  const written: string[] = [];
  const kept: string[] = [];
  async function writeIfAbsent(file: string, text: string): Promise<void> {
    const path = join(folder, file);
    try {
      await writeFile(path, text, { flag: "wx" });
      written.push(file);
    } catch (error) {
      if (errorCode(error) !== "EEXIST") throw fileError(path, error);
      kept.push(file);
    }
  }

  const ownConfig = CONFIG_NAMES.find((each) => existsSync(join(folder, each)));
  const configName = ownConfig ?? "wrangler.toml";
  const name = options.name ?? (asWorkerName(basename(resolve(folder))) || "api");
  await writeIfAbsent(configName, wranglerToml(name, options.origin));
  const environments = environmentsOf(readConfig(join(folder, configName)));
  const starter = resolve(folder, WORKER_FILE);
  if (environments.some((each) => (entryOf(each)?.path ?? starter) === starter))
    await writeIfAbsent(WORKER_FILE, WORKER);
  const installed = findUpwards(folder, [PACKAGE]);
  await writeIfAbsent(DEFAULT_POLICY_FILE, starterPolicy(schemaPath(folder, installed)));
  await writeIfAbsent(DEFAULT_CASES_FILE, STARTER_CASES);
  if (await ignoreInGit(folder, ["node_modules/", ".wrangler/", ".dev.vars*"]))
    written.push(".gitignore");

  const { edits, notes } = setupFor(environments.map((each) => needsOf(each, !ownConfig, options)));
  if (!installed)
    notes.push(
      "Install waxseal and wrangler in that folder first: the Worker imports the package.",
    );
  notes.push(...new Set(environments.flatMap((each) => notesOn(each, options))));
  if (ownConfig && environments.some((each) => replaysGaps(each).length > 0))
    notes.push('Routes with "once" also need the binding REPLAYS. waxseal check gives its lines.');

  const origins = new Set([options.origin, ...environments.map(({ origin }) => origin)]);
  const warnings = [...origins].flatMap((url) => whyUnfetchable(url ?? "") ?? []);
  const [top] = environments;
  const rival = rivalOf(top.config);
  if (rival)
    warnings.push(
      `In this folder wrangler would go by ${rival}, which is another Worker's. ` +
        `Give every wrangler command${configOption(top.config)}.`,
    );
  const locally = localSteps(folder, isProxy(top) && !(options.origin ?? top.origin));
  const deploying = environments.flatMap(deploySteps);
  return { written, kept, edits, warnings, notes, locally, deploying };
}
