import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { configDefaults, defineConfig } from "vitest/config";

// These folders test the Worker's own code, inside workerd. The rest drive it from Node, over sockets.
const inWorkerd = ["test/{bytes,json,crypto,format,policy,app}/**/*.test.ts"];

// `npm run test:quick` runs those and these, and must end within a minute on two cores.
const quickInNode = [
  "test/layers.test.ts",
  "test/release/messages.test.ts",
  "test/docs/{pages,formats}.test.ts",
];

export default defineConfig(({ mode }) => ({
  test: {
    // The default leaves a core free, which on two cores runs one file at a time.
    maxWorkers: availableParallelism(),
    silent: "passed-only",
    // Tests of the built Worker and of the command depend on sources that they do not import.
    forceRerunTriggers: [...configDefaults.forceRerunTriggers, "**/src/**"],
    coverage: {
      // workerd has no V8 coverage.
      provider: "istanbul",
      include: ["src/**/*.{ts,tsx}"],
      reporter: ["text-summary", "html"],
      reportOnFailure: true,
    },
    projects: [
      {
        plugins: [cloudflareTest({ wrangler: { configPath: "./wrangler.toml" } })],
        test: { name: "workerd", include: inWorkerd, testTimeout: 60_000 },
      },
      {
        test: {
          name: "node",
          include: mode === "quick" ? quickInNode : ["test/**/*.test.ts"],
          exclude: inWorkerd,
          // Spares each run of the command from stripping the types of every module again.
          env: { NODE_COMPILE_CACHE: resolve("node_modules/.cache/node") },
          globalSetup: "test/support/bundle.ts",
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
    ],
  },
}));
