import { type Command, InvalidArgumentError, Option } from "commander";
import { ALGORITHMS, type AlgorithmName, SIGNATURE_NAMES } from "../../crypto/algorithms.ts";
import { HEADER_PREFIX } from "../../policy/keys.ts";
import { suggestionInFamily } from "../../schema/suggest.ts";
import { keygen } from "../make-key.ts";
import { configOption, envOption, examples, jsonOption } from "../options.ts";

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

const MAKING = ["stdout", "force", "ifMissing", "bits"];

export function keygenCommand(program: Command): void {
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
        "--public",
        "make no key: print the public half of the one in .dev.vars",
      ).conflicts(MAKING),
    )
    .addOption(
      new Option("--from <file>", "like --public, for the key in this file").conflicts(MAKING),
    )
    .option("--public-file <file>", "write the public half here; another key there is kept as .bak")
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
        "waxseal keygen > dev-public.pem",
        "waxseal keygen PARTNER_KEY --algorithm ES256",
        "waxseal keygen --stdout --public-file public.pem | wrangler secret put SIGNING_KEY",
        "waxseal keygen --public --from private.pem",
      ),
    )
    .action(keygen);
}
