/** The warnings of `waxseal check`, which `acceptWarnings` may name. */
export const WARNING_NAMES = [
  "allow-unsigned",
  "hex-key",
  "key-reuse",
  "lent-key",
  "missing-binding",
  "never-matches",
  "request-signature-coverage",
  "request-signature-sorted",
  "secret-both-ways",
  "shared-namespace",
  "signature-sorted-separator",
  "text-as-json",
  "unfetchable-origin",
  "unlisted-secret",
  "unnamed-key",
  "unreadable-config",
  "weak-built-in",
] as const;

export type WarningName = (typeof WARNING_NAMES)[number];
