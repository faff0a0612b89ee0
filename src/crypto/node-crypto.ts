import type { KeyObject } from "node:crypto";
import type { CryptoKey } from "jose";
import { cached } from "../collections.ts";

export type NodeCrypto = typeof import("node:crypto");

/**
 * node:crypto, where the runtime has it: Node, and workerd with `nodejs_compat`. It is asked for
 * and not imported, so that a browser's bundler never meets the name.
 */
export const nodeCrypto = (): NodeCrypto | undefined =>
  globalThis.process?.getBuiltinModule?.("node:crypto");

const keyObjects = new WeakMap<CryptoKey, KeyObject>();

/** A key of WebCrypto's, as node:crypto takes it. */
export const keyObjectOf = (node: NodeCrypto, key: CryptoKey): KeyObject =>
  cached(keyObjects, key, (web) => node.KeyObject.from(web));
