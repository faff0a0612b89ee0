// Reads a key as people have it: in a file of any kind, or pasted. A form that the Worker does not
// read is named, with the command that converts it. Every command and the page come through here.

import { X509Certificate } from "node:crypto";
import { basename, extname } from "node:path";
import type { Bytes } from "../bytes/bytes.ts";
import { fileText } from "../bytes/charset.ts";
import type { ClientKey } from "../client/options.ts";
import { ownMember } from "../collections.ts";
import { CONTAINERS, type Container, containerOf, unescaped } from "../crypto/containers.ts";
import { readKey } from "../crypto/read.ts";
import { attempt } from "../fault.ts";
import { decodeText, readBytes } from "./files.ts";
import { httpUrl } from "./messages.ts";
import { UserError } from "./user-error.ts";
import { counted, shellWord } from "./words.ts";

/** Where a key comes from. */
export interface KeySource {
  /** For messages: a file's path, or `The pasted key`. */
  name: string;
  /** Unset where there is no file that a command could read. */
  path?: string | undefined;
}

/** Rewrites a file with Python's cryptography package: ssh-keygen writes no PEM for Ed25519. */
const withCryptography = (file: string, expression: string): string =>
  'python3 -c "from cryptography.hazmat.primitives.serialization import *; import pathlib, sys; ' +
  `f = pathlib.Path(sys.argv[1]); f.write_bytes(${expression})" ${file}`;

const printedByNode = (expression: string, file: string, out: string): string =>
  `node -p 'const json = JSON.parse(fs.readFileSync(0)); ${expression}' < ${file} > ${out}`;

const OPENSSH_ED25519: Container = {
  what: "an Ed25519 private key in OpenSSH's form",
  label: /BEGIN OPENSSH/,
  command: (file, out) =>
    `install -m 600 ${file} ${out} && ssh-keygen -p -N '' -f ${out} && ` +
    withCryptography(
      out,
      "load_ssh_private_key(f.read_bytes(), None)" +
        ".private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())",
    ),
};

/** The forms that only the tools tell apart, and then those that the Worker knows too. */
const FORMS: readonly Container[] = [
  {
    what: "an Ed25519 public key in SSH's form, which ssh-keygen does not convert",
    label: /^ssh-ed25519 AAAA/,
    command: (file, out) =>
      `cp ${file} ${out} && ` +
      withCryptography(
        out,
        "load_ssh_public_key(f.read_bytes())" +
          ".public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)",
      ),
  },
  {
    what: "an SSH public key in the form of RFC 4716",
    label: /^---- BEGIN SSH2 PUBLIC KEY/,
    command: (file, out) =>
      `ssh-keygen -i -f ${file} > ${out}.pub && ssh-keygen -e -m PKCS8 -f ${out}.pub > ${out}`,
  },
  {
    what: "a PuTTY key (.ppk)",
    label: /^PuTTY-User-Key-File-/,
    command: (file, out) =>
      `puttygen ${file} -O private-openssh -P --new-passphrase /dev/null -o ${out}`,
  },
  {
    what: "a certificate request (CSR), which holds a public key",
    label: /BEGIN (NEW )?CERTIFICATE REQUEST/,
    command: (file, out) => `openssl req -in ${file} -noout -pubkey -out ${out}`,
  },
  {
    what: "a certificate request (CSR), which holds a public key",
    start: /^(30(81..|82.{4}|[0-7].)){2}02010030/,
    command: (file, out) => `openssl req -inform DER -in ${file} -noout -pubkey -out ${out}`,
  },
  {
    what: "protected by a passphrase",
    // PKCS#5's or PKCS#12's password-based encryption.
    start: /^(30(81..|82.{4}|[0-7].)){2}060[9a]2a864886f70d01(05|0c01)/,
    command: (file, out) => `openssl pkcs8 -inform DER -in ${file} -out ${out}`,
  },
  {
    what: "JSON with a key in its member private_key",
    label: /^\{.*"private_key"\s*:\s*"-----BEGIN/s,
    command: (file, out) => printedByNode("json.private_key", file, out),
  },
  ...CONTAINERS,
];

/** The source's file, and one in the current folder to convert it to, as words of a shell. */
function filesOf({ path }: KeySource, extension: string): [file: string, out: string] {
  if (path === undefined) return ["FILE", `converted${extension}`];
  const asWord = (name: string): string => shellWord(name.replace(/^-/, "./-"));
  return [asWord(path), asWord(`${basename(path, extname(path))}-converted${extension}`)];
}

function toConvert({ name, path }: KeySource, what: string, command: string): UserError {
  const how = path === undefined ? "Save it as FILE, and convert that" : "Convert it";
  return new UserError(`${name} is ${what}. ${how} with:\n  ${command}`);
}

/** OpenSSH leaves a private key's type in the clear, under the Base64. */
const isOpenSshEd25519 = (text: string): boolean =>
  text.includes("BEGIN OPENSSH") &&
  Buffer.from(text.replace(/-----.*?-----/g, ""), "base64").includes("ssh-ed25519");

/** Refuses a form that has to be converted. A binary file comes as Base64. */
function refuseContainer(text: string, source: KeySource, file: "binary" | "text"): void {
  const form = isOpenSshEd25519(text) ? OPENSSH_ED25519 : containerOf(text, FORMS);
  if (!form) return;
  const [given, out] = filesOf(source, ".pem");
  if (file === "binary" || form.label) throw toConvert(source, form.what, form.command(given, out));
  const [, binary] = filesOf(source, ".bin");
  const decode = `grep -v ^- ${given} | tr -d '\\r\\n' | base64 -d > ${binary}`;
  throw toConvert(source, `${form.what}, in Base64`, `${decode} && ${form.command(binary, out)}`);
}

function whyUnread(label: string): string {
  if (label.startsWith("PGP")) return "is OpenPGP, which no format uses. Ask for a key in PEM";
  if (/KEY|CERTIFICATE/.test(label)) return `is PEM labelled ${label}, but damaged or cut short`;
  return `is PEM labelled ${label}, and holds no key`;
}

/** A key's text, unless it plainly is in a form that cannot be used. It may be a shared secret. */
export function keyInText(text: string, source: KeySource): string {
  if (!readKey(text)) {
    refuseContainer(unescaped(text), source, "text");
    const [, label] = /^-----BEGIN ([A-Z\d ]{1,40})/m.exec(text) ?? [];
    if (label) throw new UserError(`${source.name} ${whyUnread(label)}.`);
  }
  // An editor's last line break is no part of a shared secret.
  return text.replace(/[\r\n]+$/, "");
}

/**
 * The Worker reads the first certificate of several, but a bundle may start with its CA's. This
 * gives the leaf alone where it comes later, and any other text as it is.
 */
function leafIn(text: string): string {
  const blocks = text.match(/-----BEGIN [^-]+-----[^-]*-----END [^-]+-----/g) ?? [];
  const all = attempt(() => blocks.map((block) => new X509Certificate(block))) ?? [];
  const ends = all.filter((one) => !all.some((other) => other !== one && other.checkIssued(one)));
  // A root whose intermediate is missing has issued none of the others either.
  const leaf = ends.find(({ ca }) => !ca) ?? ends[0];
  return leaf && leaf !== all[0] ? leaf.toString() : text;
}

/** The lengths in bytes of raw keys for AES, SM4 and HMAC. */
const RAW_SIZES = [16, 24, 32, 48, 64];

/** The text of a key file. DER becomes Base64. */
export function keyInBytes(bytes: Bytes, source: KeySource): string {
  const { name } = source;
  if (bytes.length === 0) throw new UserError(`${name} is empty.`);
  const text = fileText(bytes);
  const base64 = Buffer.from(bytes).toString("base64");
  // DER may happen to be valid UTF-8, but its tags are control characters.
  if (text === undefined || /(?![\t-\r])\p{Cc}/u.test(text)) {
    if (readKey(base64)) return base64;
    refuseContainer(base64, source, "binary");
  }
  if (text !== undefined && !text.includes("\0")) return keyInText(leafIn(text), source);

  const [file, out] = filesOf(source, ".txt");
  if (Buffer.from(bytes).indexOf("PK\x03\x04") === 0)
    throw new UserError(`${name} is a ZIP archive. Take the key out of it with:\n  unzip ${file}`);
  if (RAW_SIZES.includes(bytes.length)) {
    const what = `${bytes.length} bytes that are not text, perhaps a raw shared key`;
    throw toConvert(source, what, `openssl base64 -A -in ${file} -out ${out}`);
  }
  // This refuses lines in a legacy code page, with the place of their first bad byte.
  if (bytes.includes(0x0a) && bytes.every((byte) => byte >= 0x09)) decodeText(bytes, name);
  throw new UserError(`${name} is neither text nor a DER key.`);
}

/** A file that is named on the command line. `-` is standard input. */
export const fileSource = (path: string): KeySource =>
  path === "-" ? { name: "Standard input" } : { name: path, path };

/** The text of the key in a file. */
export async function readKeyText(path: string): Promise<string> {
  // Otherwise the "no such file" message would print the key.
  if (path.includes("-----") || readKey(path))
    throw new UserError("Name the file that holds a key, not the key itself.");
  return keyInBytes(await readBytes(path), fileSource(path));
}

/** The key in a file, or the URL of a JWKS. */
export const readKeyFile = async (path: string): Promise<ClientKey> =>
  httpUrl(path) ?? readKeyText(path);

/** Says why a text that `keyInText` took gives no public half. */
export function noPublicHalf(text: string, source: KeySource): UserError {
  const json = attempt(() => JSON.parse(text));
  const keys = ownMember(json, "keys");
  if (Array.isArray(keys) && keys.length > 0) {
    const what = `a JWKS with ${counted(keys.length, "key")}, of which keys[0] is the first`;
    const first = printedByNode("JSON.stringify(json.keys[0])", ...filesOf(source, ".json"));
    return toConvert(source, what, first);
  }
  const key = readKey(text);
  const { name } = source;
  if (key?.type) return new UserError(`${name} is a key pair's half, but damaged or cut short.`);
  if (key && ownMember(json, "kty") !== "oct")
    return new UserError(`${name} is a key of another type than RSA, P-256, Ed25519 or SM2.`);
  return new UserError(
    `${name} has no public half: it is a shared secret, or damaged. ` +
      "An SM2 key in hex needs --algorithm SM2.",
  );
}
