import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { basename, join, relative, resolve, sep } from "node:path";
import { DEFAULT_CASES_FILE } from "../cases/file.ts";
import { STARTER_CASES } from "../cases/starter.ts";
import { ignoreInGit } from "../dev-vars.ts";
import type { Edit } from "../edits/draft.ts";
import type { Setting } from "../edits/setting.ts";
import { errorCode, fileError } from "../files.ts";
import { DEFAULT_POLICY_FILE } from "../policy-file.ts";
import { policiesGap, replaysGaps } from "./bindings.ts";
import { CONFIG_NAMES, findUpwards, readConfig, textAt } from "./config.ts";
import { entryOf, usageOf } from "./entry.ts";
import { type Environment, environmentsOf } from "./environment.ts";
import { type NextSteps, nextSteps } from "./next-steps.ts";
import { whyUnfetchable } from "./origins.ts";
import { compatibilityDateOf, missingFlags, setupFor, type Work } from "./setup.ts";
import { COMPATIBILITY_DATE, starterPolicy, WORKER, WORKER_FILE, wranglerToml } from "./starter.ts";

export interface InitOptions {
  /** A new Worker's name. Default: the folder's. */
  name?: string | undefined;
  /** The API behind the Worker. */
  origin?: string | undefined;
}

export interface Initialized extends NextSteps {
  written: string[];
  /** The starter files that were there already. */
  kept: string[];
  /** What the user must change in files that were there. */
  edits: Edit[];
  warnings: string[];
  notes: string[];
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

function schemaPath(folder: string, installed: string | undefined): string {
  const path = join(installed ? relative(folder, installed) : PACKAGE, "dist/policy.schema.json");
  return `${path.startsWith("..") ? "" : "./"}${path.replaceAll(sep, "/")}`;
}

const originOf = ({ section }: Environment): string | undefined =>
  textAt(section, "vars", "ORIGIN");

/** Whether it runs `waxseal/worker`, or has no code and is about to. */
function isProxy(environment: Environment): boolean {
  const entry = entryOf(environment);
  return !entry || usageOf(entry).kind === "proxy";
}

function workFor(environment: Environment, isNew: boolean, origin: string | undefined): Work {
  const entry = entryOf(environment);
  const settings: Setting[] = missingFlags(environment);
  if (!entry) settings.push({ keys: ["main"], value: WORKER_FILE });
  if (!compatibilityDateOf(environment))
    settings.push({ keys: ["compatibility_date"], value: COMPATIBILITY_DATE });
  if (origin && isProxy(environment) && originOf(environment) === undefined)
    settings.push({ keys: [...environment.keys, "vars", "ORIGIN"], value: origin });
  // An existing Worker gets no Durable Object until its policy needs one: a migration changes how
  // it can be deployed and rolled back.
  const gaps = [...policiesGap(environment), ...(isNew ? replaysGaps(environment) : [])];
  const wrap = entry && ["none", "unknown"].includes(usageOf(entry).kind);
  return { environment, gaps, settings, wrap };
}

function notesOn(environments: Environment[], { origin }: InitOptions): string[] {
  return environments.flatMap((environment) => {
    const { file } = environment.config;
    const date = compatibilityDateOf(environment) ?? COMPATIBILITY_DATE;
    const own = originOf(environment);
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
  });
}

/** Writes the starter files that a folder lacks and would use, and works out what is left to do. */
export async function initProject(folder: string, options: InitOptions): Promise<Initialized> {
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw fileError(folder, error);
  });
  const written: string[] = [];
  const kept: string[] = [];
  async function offer(file: string, text: string): Promise<void> {
    ((await create(join(folder, file), text)) ? written : kept).push(file);
  }

  const ownConfig = CONFIG_NAMES.find((each) => existsSync(join(folder, each)));
  const configName = ownConfig ?? "wrangler.toml";
  const name = options.name ?? (asWorkerName(basename(resolve(folder))) || "api");
  await offer(configName, wranglerToml(name, options.origin));
  const environments = environmentsOf(readConfig(join(folder, configName)));
  const starter = resolve(folder, WORKER_FILE);
  if (environments.some((each) => (entryOf(each)?.path ?? starter) === starter))
    await offer(WORKER_FILE, WORKER);
  const installed = findUpwards(folder, [PACKAGE]);
  await offer(DEFAULT_POLICY_FILE, starterPolicy(schemaPath(folder, installed)));
  await offer(DEFAULT_CASES_FILE, STARTER_CASES);
  if (await ignoreInGit(folder, ["node_modules/", ".wrangler/", ".dev.vars*"]))
    written.push(".gitignore");

  const works = environments.map((each) => workFor(each, !ownConfig, options.origin));
  const { edits, notes } = setupFor(works);
  if (!installed)
    notes.push(
      "Install waxseal and wrangler in that folder first: the Worker imports the package.",
    );
  notes.push(...new Set(notesOn(environments, options)));
  if (ownConfig && environments.some((each) => replaysGaps(each).length > 0))
    notes.push('Routes with "once" also need the binding REPLAYS. waxseal check gives its lines.');

  const origins = new Set([options.origin, ...environments.map(originOf)]);
  const warnings = [...origins].flatMap((url) => whyUnfetchable(url ?? "") ?? []);
  const lacksOrigin = isProxy(environments[0]) && !(options.origin ?? originOf(environments[0]));
  const steps = nextSteps(folder, environments, lacksOrigin);
  return { written, kept, edits, warnings, notes, ...steps };
}
