// `waxseal keygen` makes a key for `.dev.vars` or for a pipe, or prints the public half of one.

import { dirname, relative } from "node:path";
import { InvalidArgumentError } from "commander";
import {
  ALGORITHMS,
  type AlgorithmName,
  isKeyedDigest,
  SIGNATURE_NAMES,
} from "../../crypto/algorithms.ts";
import { type PublicHalf, publicHalf } from "../../crypto/import.ts";
import { DIGEST_PREFIX } from "../../crypto/keyring.ts";
import { HEADER_PREFIX } from "../../policy/keys.ts";
import { suggestionInFamily } from "../../schema/diagnostics.ts";
import {
  fileSource,
  type KeySource,
  keyInText,
  noPublicHalf,
  readKeyText,
} from "../../workbench/key-file.ts";
import { generateKey, type NewKey, publicPem, savePublicKey } from "../../workbench/keys.ts";
import type { Project } from "../../workbench/project/config.ts";
import { whyNotLoaded } from "../../workbench/project/required-secrets.ts";
import {
  devVarsPath,
  environmentIfAny,
  ignoreInGit,
  isTrackedByGit,
  readDevVars,
  secretsFileInUse,
  setDevVar,
} from "../../workbench/project/variables.ts";
import { UserError } from "../../workbench/user-error.ts";
import { shellWord } from "../../workbench/words.ts";
import type { JsonOption, Program } from "../options.ts";
import { say, sayJson, tell } from "../output.ts";

interface KeygenOptions extends Project, JsonOption {
  algorithm: AlgorithmName;
  bits?: string;
  dir?: string;
  stdout?: boolean;
  force?: boolean;
  ifMissing?: boolean;
  public?: boolean;
  from?: string;
  publicFile?: string;
}

const FOR_DEVELOPMENT =
  "This key is for development: it is not deployed, so do not give it to callers. " +
  "Make the live one with --stdout.";

/** What `--json` says of a public half. */
const publicFacts = async (
  publicKey: string | undefined,
): Promise<Partial<PublicHalf> & { publicKey?: string }> =>
  publicKey ? { ...(await publicHalf(publicKey)), publicKey } : {};

/** Prints a public half, or writes it to the file that `--public-file` names. */
async function givePublic(
  pem: string | undefined,
  options: KeygenOptions,
  print = say,
): Promise<void> {
  const { publicFile, json } = options;
  if (!pem) return;
  if (!publicFile) return json ? undefined : print(pem.trim());
  const kept = await savePublicKey(publicFile, pem);
  const backup = kept ? ` The other key that was there is in ${kept}.` : "";
  tell(`Wrote the public half to ${publicFile}.${backup}`);
}

/** A new key, what `--json` says of it, and a sentence about its public half. */
async function newKey(
  name: string,
  { algorithm, bits }: KeygenOptions,
): Promise<NewKey & { facts: object; about: string }> {
  const key = await generateKey(ALGORITHMS[algorithm].keyType, bits ? Number(bits) : undefined);
  const half = await publicFacts(key.publicKey);
  const about = half.id
    ? `Its public half has the id ${half.id}.`
    : "It is a shared secret, with no public half.";
  return { ...key, facts: { name, algorithm, created: true, ...half }, about };
}

async function makeForPipe(name: string, options: KeygenOptions): Promise<void> {
  const { algorithm, json } = options;
  const { secret, publicKey, facts, about } = await newKey(name, options);
  // Print the key before anything can fail, or `wrangler secret put` would store an empty one.
  if (!json) say(secret.trim());
  if (!json) tell(`Made a new key for ${algorithm}. ${about}`);
  await givePublic(publicKey, options, tell).catch((error) => {
    if (!json) tell(`Save this public half yourself:\n${publicKey}`);
    throw error;
  });
  if (json) sayJson({ ...facts, secret });
}

async function makeForDevelopment(
  name: string,
  file: string,
  options: KeygenOptions,
): Promise<void> {
  const { algorithm, json } = options;
  if (isTrackedByGit(file))
    throw new UserError(
      `git tracks ${file}, so the key would be committed. ` +
        `First run: git rm --cached ${shellWord(file)}`,
    );
  if ((await secretsFileInUse(file)) !== file)
    tell(
      `wrangler reads no .env once there is a ${file}. Move the Worker's other secrets there.`,
      "yellow",
    );
  const { secret, publicKey, facts, about } = await newKey(name, options);
  await ignoreInGit(dirname(file), [".dev.vars*"]);
  await setDevVar(file, name, secret);
  if (!json) {
    tell(FOR_DEVELOPMENT, "yellow");
    tell(`Wrote ${name} for ${algorithm} to ${file}, which git ignores. ${about}`, "green");
  }
  await givePublic(publicKey, options);
  if (json) sayJson({ ...facts, file });
}

async function showPublic(text: string, from: KeySource, options: KeygenOptions): Promise<void> {
  const pem = await publicPem(text, ALGORITHMS[options.algorithm].keyType);
  if (!pem) throw noPublicHalf(text, from);
  await givePublic(pem, options);
  if (options.json) sayJson({ source: options.from ?? from.name, ...(await publicFacts(pem)) });
}

function assertFits(name: string, { algorithm, bits, stdout }: KeygenOptions): void {
  if (bits && ALGORITHMS[algorithm].keyType !== "RSA")
    throw new UserError(`--bits is for RSA keys, and ${algorithm} has none.`);
  if (isKeyedDigest(algorithm) && !stdout && !name.startsWith(DIGEST_PREFIX))
    throw new UserError(
      `${algorithm} reads only secrets named ${DIGEST_PREFIX}…. ` +
        `Try: waxseal keygen ${DIGEST_PREFIX}${name} --algorithm ${algorithm}`,
    );
}

async function keygen(name: string, options: KeygenOptions): Promise<void> {
  const { from, json } = options;
  if (from !== undefined) return showPublic(await readKeyText(from), fileSource(from), options);
  if (!options.public) assertFits(name, options);
  if (options.stdout) return makeForPipe(name, options);

  const file = relative(".", await devVarsPath(options, options.dir));
  const existing = (await readDevVars(options, options.dir))[name];
  if (options.public) {
    if (!existing) throw new UserError(`${file} has no ${name}. For a key in a file, use --from.`);
    const source = { name: `${name} in ${file}` };
    await showPublic(keyInText(existing, source), source, options);
    return json ? undefined : tell(FOR_DEVELOPMENT, "yellow");
  }
  const environment = environmentIfAny(options);
  const unlisted = environment && whyNotLoaded(environment, name);
  if (unlisted) tell(unlisted, "yellow");
  if (!existing || options.force) return makeForDevelopment(name, file, options);

  // With `keygen > dev-public.pem` the shell has already emptied that file, so print the key again.
  await givePublic(await publicPem(existing, ALGORITHMS[options.algorithm].keyType), options);
  if (!options.ifMissing)
    throw new UserError(
      `${file} already has ${name}, which is unchanged. ` +
        "Give the new key another name, or replace it with --force.",
    );
  return json ? sayJson({ name, file, created: false }) : tell(`${file} already has ${name}.`);
}

function algorithmNamed(text: string): AlgorithmName {
  const names = [...Object.keys(ALGORITHMS), ...Object.keys(SIGNATURE_NAMES)];
  const name = names.find((each) => each.toLowerCase() === text.toLowerCase());
  if (!name) throw new InvalidArgumentError(suggestionInFamily(text, names));
  return SIGNATURE_NAMES[name] ?? (name as AlgorithmName);
}

function secretName(text: string): string {
  if (/^[A-Za-z_][\w-]{0,99}$/.test(text) && !text.startsWith(HEADER_PREFIX)) return text;
  throw new InvalidArgumentError(
    `A key's name has letters, digits and _, and does not start with ${HEADER_PREFIX}.`,
  );
}

/** The options that apply only where a key is made. */
const MAKING = ["stdout", "force", "ifMissing", "bits"];

export function keygenCommand(program: Program): void {
  program
    .command("keygen")
    .description("make a key for development, in .dev.vars, or with --stdout a live one")
    .argument("[name]", "the secret's name", secretName, "SIGNING_KEY")
    .option(
      "-a, --algorithm <name>",
      "RS256, PS256, ES256, Ed25519, SM2, HS256, AES-GCM, SM4-CBC, …",
      algorithmNamed,
      "RS256",
    )
    .choiceOption("--bits <number>", "an RSA key's size (default: 2048)", ["2048", "3072", "4096"])
    .option("--stdout", "print the private half for wrangler secret put, and write no file")
    .option("--force", "replace a key of that name; the old one stays as a comment")
    .exclusiveOption("--if-missing", "succeed without a change if the key is there", ["force"])
    .exclusiveOption(
      "--public",
      "make no key: print the public half of the one in .dev.vars",
      MAKING,
    )
    .exclusiveOption("--from <file>", "like --public, for the key in this file", MAKING)
    .option("--public-file <file>", "write the public half here; another key there is kept as .bak")
    .exclusiveOption("--dir <folder>", "the folder of .dev.vars (default: the configuration's)", [
      "config",
    ])
    .sharedOptions("config", "env", "json")
    .examples(
      "waxseal keygen > dev-public.pem",
      "waxseal keygen PARTNER_KEY --algorithm ES256",
      "waxseal keygen --stdout --public-file public.pem | wrangler secret put SIGNING_KEY",
      "waxseal keygen --public --from private.pem",
    )
    .action(keygen);
}
