/** The warnings of `waxseal check`, which `acceptWarnings` may name. */
export const WARNING_NAMES = [
  "allow-unsigned",
  "bypass",
  "forwarded-headers",
  "hex-key",
  "key-reuse",
  "lent-key",
  "lossy-filter",
  "missing-binding",
  "never-matches",
  "odd-character",
  "public-lent-key",
  "request-signature-coverage",
  "request-signature-sorted",
  "secret-both-ways",
  "shared-namespace",
  "signature-sorted-separator",
  "taken-literally",
  "text-as-json",
  "too-many-secrets",
  "unfetchable-origin",
  "unlisted-secret",
  "unnamed-key",
  "unreadable-config",
  "weak-built-in",
] as const;

export type WarningName = (typeof WARNING_NAMES)[number];
