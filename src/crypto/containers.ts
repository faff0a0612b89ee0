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
interface Container {
  /** Its label, or the name of such a file. */
  text: RegExp;
  /** Its first bytes, in hex. */
  start?: RegExp;
  mayBePrivate?: boolean;
  advice: string;
}

const PKCS12_COMMAND = "openssl pkcs12 -in FILE.pfx -nodes -legacy -out key.pem";

const CONTAINERS: Container[] = [
  { text: /ENCRYPTED/, advice: "it is protected by a passphrase; remove that with openssl pkey" },
  {
    text: /OPENSSH|^ssh-/,
    advice: "it is in SSH's own form; convert it with ssh-keygen -m PKCS8",
  },
  {
    text: /BEGIN PKCS12|\.(pfx|p12)$/i,
    start: /^30(80|81..|82.{4}|83.{6})02010330/,
    mayBePrivate: true,
    advice: `it is a PKCS#12 file (.pfx, .p12); convert it with: ${PKCS12_COMMAND}`,
  },
  {
    text: /\.(jks|keystore)$/i,
    start: /^(feedfeed|cececece)0000000[12]/,
    mayBePrivate: true,
    advice:
      "it is a Java key store (.jks); convert it with: keytool -importkeystore -srckeystore " +
      `FILE.jks -destkeystore FILE.pfx -deststoretype PKCS12 && ${PKCS12_COMMAND}`,
  },
  {
    text: /BEGIN PKCS7/,
    advice:
      "it is a PKCS#7 bundle (.p7b); convert it with: " +
      "openssl pkcs7 -in FILE.p7b -print_certs -out cert.pem",
  },
  {
    text: /\.p7[bc]$/i,
    start: /^30(80|81..|82.{4}|83.{6})06092a864886f70d010702/,
    advice:
      "it is a PKCS#7 bundle (.p7b); convert it with: " +
      "openssl pkcs7 -inform DER -in FILE.p7b -print_certs -out cert.pem",
  },
];

function byContent(text: string): Container | undefined {
  const digits = text.replace(/-----.*?-----|\s/g, "").slice(0, 32);
  const start = attempt(() => toHex(fromBase64(digits))) ?? "";
  return CONTAINERS.find((container) => container.start?.test(start));
}

/**
 * How to convert a key that `readKey` does not read, if its form is known. A file comes as Base64.
 */
export function conversionAdvice(pasted: string): string | undefined {
  const text = unescaped(pasted);
  return (CONTAINERS.find((container) => container.text.test(text)) ?? byContent(text))?.advice;
}

/** Whether a text is a key store in Base64. */
export const isKeyStore = (pasted: string): boolean =>
  byContent(unescaped(pasted))?.mayBePrivate === true;
