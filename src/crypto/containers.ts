import { fromBase64 } from "../bytes/encoding.ts";
import { attempt } from "../fault.ts";
import { toHex } from "./hex.ts";

/** Takes off the quotes and escapes that a text gains in a .env file or a JSON string. */
export const unescaped = (pasted: string): string =>
  pasted
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2")
    .replace(/\\+([rn]?)/g, (_, lineBreak) => (lineBreak ? "\n" : ""));

/** A form of key that is not read here, and how to get the key out of it. */
export interface Container {
  /** Completes "It is …". */
  what: string;
  /** What marks a form that is text. */
  label?: RegExp;
  /** The first bytes, in hex, of a form that is binary. */
  start?: RegExp;
  /** The name of such a file, which may have been stored in its content's place. */
  fileName?: RegExp;
  mayBePrivate?: boolean;
  /** The shell line that writes its key to `out`, as PEM. */
  command(file: string, out: string): string;
}

const fromPkcs12: Container["command"] = (file, out) =>
  `openssl pkcs12 -in ${file} -nodes -legacy -out ${out}`;

export const CONTAINERS: readonly Container[] = [
  {
    what: "protected by a passphrase",
    label: /BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/,
    command: (file, out) => `openssl pkey -in ${file} -out ${out}`,
  },
  {
    what: "a private key in OpenSSH's form",
    label: /BEGIN OPENSSH/,
    // ssh-keygen converts a private key only in place.
    command: (file, out) =>
      `install -m 600 ${file} ${out} && ssh-keygen -p -N '' -m PKCS8 -f ${out}`,
  },
  {
    what: "a public key in SSH's form",
    label: /^(ssh|ecdsa)-\S+ AAAA/,
    command: (file, out) => `ssh-keygen -e -m PKCS8 -f ${file} > ${out}`,
  },
  {
    what: "a PKCS#12 file (.pfx, .p12)",
    start: /^30(80|81..|82.{4}|83.{6})02010330/,
    fileName: /\.(pfx|p12)$/i,
    mayBePrivate: true,
    command: fromPkcs12,
  },
  {
    what: "a Java key store (.jks)",
    start: /^(feedfeed|cececece)0000000[12]/,
    fileName: /\.(jks|keystore)$/i,
    mayBePrivate: true,
    command: (file, out) =>
      `keytool -importkeystore -srckeystore ${file} -destkeystore ${out}.p12 ` +
      `-deststoretype PKCS12 && ${fromPkcs12(`${out}.p12`, out)}`,
  },
  {
    what: "a PKCS#7 bundle (.p7b)",
    label: /BEGIN PKCS7/,
    command: (file, out) => `openssl pkcs7 -in ${file} -print_certs -out ${out}`,
  },
  {
    what: "a PKCS#7 bundle (.p7b)",
    start: /^30(80|81..|82.{4}|83.{6})06092a864886f70d010702/,
    fileName: /\.p7[bc]$/i,
    command: (file, out) => `openssl pkcs7 -inform DER -in ${file} -print_certs -out ${out}`,
  },
];

function byStart(text: string, forms: readonly Container[]): Container | undefined {
  const digits = text.replace(/-----.*?-----|\s/g, "").slice(0, 32);
  const hex = attempt(() => toHex(fromBase64(digits))) ?? "";
  return forms.find(({ start }) => start?.test(hex));
}

/** The form of a text, by its label or else by its first bytes. A binary file comes as Base64. */
export const containerOf = (text: string, forms = CONTAINERS): Container | undefined =>
  forms.find(({ label }) => label?.test(text)) ?? byStart(text, forms);

/** How to convert a key that `readKey` does not read, if its form is known. */
export function conversionAdvice(pasted: string): string | undefined {
  const text = unescaped(pasted);
  const form = containerOf(text) ?? CONTAINERS.find(({ fileName }) => fileName?.test(text));
  return form && `it is ${form.what}; convert it with: ${form.command("FILE", "key.pem")}`;
}

/** Whether a text is a key store in Base64. */
export const isKeyStore = (pasted: string): boolean =>
  byStart(unescaped(pasted), CONTAINERS)?.mayBePrivate === true;
