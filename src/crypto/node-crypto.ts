type NodeCrypto = typeof import("node:crypto");

/**
 * node:crypto, where the runtime has it: Node, and workerd with `nodejs_compat`. It is asked for
 * and not imported, so that a browser's bundler never meets the name.
 */
export const nodeCrypto = (): NodeCrypto | undefined =>
  globalThis.process?.getBuiltinModule?.("node:crypto");
