import type { Bytes } from "../bytes/bytes.ts";
import { nodeCrypto } from "./node-crypto.ts";

export type DigestName = "md5" | "sha1" | "sha256" | "sha512" | "sm3";

export interface Digest {
  /** Collisions can be made, so signing it needs `allowWeak`. */
  weak: boolean;
  /** Loads what `sync` needs. */
  load(): Promise<void>;
  /** For templates, which render synchronously. It works once `load` has resolved. */
  sync(bytes: Bytes): Bytes;
  /** Needs no `load`, and is native where the runtime has it. */
  digest(bytes: Bytes): Promise<Bytes>;
}

type Hash = (bytes: Bytes) => Uint8Array;

async function loadHash(name: DigestName): Promise<Hash> {
  if (name === "sm3") return (await import("./sm.ts")).sm3Digest;
  const node = nodeCrypto();
  if (node) return (bytes) => node.createHash(name).update(bytes).digest();
  return (await import("#crypto-fallbacks"))[name];
}

function digestOf(name: DigestName, weak: boolean, webName?: string): Digest {
  let hash: Hash | undefined;
  async function load(): Promise<void> {
    hash ??= await loadHash(name);
  }
  function sync(bytes: Bytes): Bytes {
    if (!hash) throw new Error(`${name} was used before it was loaded`);
    return new Uint8Array(hash(bytes));
  }
  async function digest(bytes: Bytes): Promise<Bytes> {
    if (webName) return new Uint8Array(await crypto.subtle.digest(webName, bytes));
    await load();
    return sync(bytes);
  }
  return { weak, load, sync, digest };
}

export const DIGESTS: Record<DigestName, Digest> = {
  md5: digestOf("md5", true),
  sha1: digestOf("sha1", true, "SHA-1"),
  sha256: digestOf("sha256", false, "SHA-256"),
  sha512: digestOf("sha512", false, "SHA-512"),
  sm3: digestOf("sm3", false),
};
