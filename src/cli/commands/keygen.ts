import { dirname, join, relative } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { ALGORITHMS, type AlgorithmName, SIGNATURE_NAMES } from "../../crypto/algorithms.ts";
import { publicHalf } from "../../crypto/import.ts";
import { HEADER_PREFIX } from "../../policy/keys.ts";
import { suggestion } from "../../schema/suggest.ts";
import {
  devVarsPath,
  ignoreInGit,
  isTrackedByGit,
  readDevVars,
  setDevVar,
} from "../../workbench/dev-vars.ts";
import { exists } from "../../workbench/files.ts";
import { generateKey } from "../../workbench/generate-key.ts";
import type { Project } from "../../workbench/project/config.ts";
import { UserError } from "../../workbench/user-error.ts";
import { shellWord } from "../../workbench/words.ts";
import { configOption, envOption, examples, type JsonOption, jsonOption } from "../options.ts";
import { say, sayJson, tell } from "../output.ts";

interface KeygenOptions extends Project, JsonOption {
  algorithm: AlgorithmName;
  bits?: string;
  dir?: string;
  stdout?: boolean;
  force?: boolean;
  ifMissing?: boolean;
}

function algorithmNamed(text: string): AlgorithmName {
  const names = [...Object.keys(ALGORITHMS), ...Object.keys(SIGNATURE_NAMES)];
  const name = names.find((each) => each.toLowerCase() === text.toLowerCase());
  if (!name) throw new InvalidArgumentError(suggestion(text, names));
  return SIGNATURE_NAMES[name] ?? (name as AlgorithmName);
}

function secretName(text: string): string {
  if (/^[A-Za-z_][\w-]{0,99}$/.test(text) && !text.startsWith(HEADER_PREFIX)) return text;
  throw new InvalidArgumentError(
    `A key's name has letters, digits and _, and does not start with ${HEADER_PREFIX}.`,
  );
}

async function keygen(name: string, options: KeygenOptions): Promise<void> {
  const { algorithm, bits, json } = options;
  const { type } = ALGORITHMS[algorithm];
  if (bits && type !== "RSA")
    throw new UserError(`--bits is for RSA keys, and ${algorithm} has none.`);
  const file = options.stdout ? undefined : relative(".", await devVarsPath(options, options.dir));
  if (file && !options.force && (await readDevVars(options, options.dir))[name]) {
    if (!options.ifMissing)
      throw new UserError(
        `${file} already has ${name}. Give the new key another name, or replace it with --force.`,
      );
    return json ? sayJson({ name, file, created: false }) : tell(`${file} already has ${name}.`);
  }

  const { secret, publicKey } = await generateKey(type, bits ? Number(bits) : undefined);
  const half = publicKey ? await publicHalf(publicKey) : undefined;
  const result = { name, algorithm, created: true, id: half?.id, publicKey, jwk: half?.jwk };
  const publicWords = half
    ? `Its public half has the id ${half.id}.`
    : "It is a shared secret, with no public half.";
  if (!file) {
    if (json) return sayJson({ ...result, secret });
    say(secret.trim());
    return tell(`Made ${name} for ${algorithm}. ${publicWords}\n${publicKey ?? ""}`.trim());
  }
  if (isTrackedByGit(file))
    throw new UserError(
      `git tracks ${file}, so the key would be committed. First run: git rm --cached ${shellWord(file)}`,
    );
  if (!(await exists(file)) && (await exists(join(dirname(file), ".env"))))
    tell(
      `wrangler reads no .env once there is a ${file}. Move the Worker's other secrets there.`,
      "yellow",
    );
  await ignoreInGit(dirname(file), [".dev.vars*"]);
  await setDevVar(file, name, secret);
  if (json) return sayJson({ ...result, file });
  tell(`Wrote ${name} for ${algorithm} to ${file}, which git ignores. ${publicWords}`, "green");
  if (publicKey) say(publicKey.trim());
}

export function keygenCommand(program: Command): void {
  program
    .command("keygen")
    .description("make a key: the private half goes to .dev.vars, and the public half is printed")
    .argument("[name]", "the secret's name", secretName, "SIGNING_KEY")
    .option(
      "-a, --algorithm <name>",
      "RS256, PS256, ES256, Ed25519, HS256, AES-GCM, …",
      algorithmNamed,
      "RS256",
    )
    .addOption(
      new Option("--bits <number>", "an RSA key's size (default: 2048)").choices([
        "2048",
        "3072",
        "4096",
      ]),
    )
    .option("--stdout", "print the private half for wrangler secret put, and write no file")
    .option("--force", "replace a key of that name; the old one stays as a comment")
    .addOption(
      new Option("--if-missing", "succeed without a change if the key is there").conflicts("force"),
    )
    .addOption(
      new Option(
        "--dir <folder>",
        "the folder of .dev.vars (default: the configuration's)",
      ).conflicts("config"),
    )
    .addOption(configOption())
    .addOption(envOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      examples(
        "waxseal keygen > public.pem",
        "waxseal keygen PARTNER_KEY --algorithm ES256",
        "waxseal keygen --stdout | wrangler secret put SIGNING_KEY",
      ),
    )
    .action(keygen);
}
