// The files that `waxseal init` writes.

import { REPLAYS_TOML } from "../../replay/replays.ts";

/** The newest date that wrangler's last release for Node 20 can run. */
export const COMPATIBILITY_DATE = "2026-04-20";

export const WORKER_FILE = "worker.js";

export const WORKER = 'export { default, Replays } from "waxseal/worker";\n';

export const wranglerToml = (
  name: string,
  origin: string | undefined,
): string => `name = ${JSON.stringify(name)}
main = "${WORKER_FILE}"
compatibility_date = "${COMPATIBILITY_DATE}"
compatibility_flags = ["nodejs_compat", "enable_request_signal"]
minify = true
keep_names = false

# The key "policy" holds the policy. The first deploy creates the namespace.
[[kv_namespaces]]
binding = "POLICIES"

# Routes with "once" record each signed request here. Other routes never touch it.
${REPLAYS_TOML}
[vars]
# The API behind this Worker.
${origin ? "" : "# "}ORIGIN = ${JSON.stringify(origin ?? "https://api.example.com")}
# Seconds for which an isolate trusts its policy.
POLICY_TTL = "30"

[observability]
enabled = true
`;

export const starterPolicy = (schema: string): string => `{
  "$schema": ${JSON.stringify(schema)},
  "version": 1,

  // Every response is wrapped as {"code", "message", "data"} and signed \
with the secret SIGNING_KEY.
  // \`waxseal formats\` lists the other formats.
  // "cache": false keeps the origin's answers out of Cloudflare's cache, \
where one caller's could reach the next.
  "defaults": { "format": "rsa-json", "cache": false },

  // The first route that matches wins. \
Remove those that your API has no use for: they leave unsigned.
  "routes": [
    // A route of your own:
    // { "match": "POST /var/:action", "format": "rsa-base64-url" },

    // Health checks are read by tools that know no envelope.
    { "match": "GET /health", "format": "raw" },
    { "match": "GET /healthz", "format": "raw" },
    { "match": "GET /actuator/health/*", "format": "raw" },

    // The OpenAPI document, rewritten to describe what callers really get.
    { "match": "GET /openapi.json", "format": "raw", "openapi": true },
    { "match": "GET /v3/api-docs", "format": "raw", "openapi": true },

    // The pages that show it.
    { "match": "GET /docs/*", "format": "raw" },
    { "match": "GET /swagger-ui/*", "format": "raw" },
    { "match": "GET /v3/api-docs/swagger-config", "format": "raw" }
  ]
}
`;
