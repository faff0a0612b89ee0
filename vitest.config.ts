import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { configDefaults, defineConfig } from "vitest/config";

// These folders test the Worker's own code, inside workerd. The rest drive it from Node, over sockets.
const inWorkerd = ["test/{bytes,json,crypto,format,policy,app}/**/*.test.ts"];

// `npm run test:quick` must end within a minute on two cores, so its files are named.
const quick = {
  workerd: [
    "test/bytes/encode.test.ts",
    "test/json/{check,fields,members,path,quote}.test.ts",
    "test/crypto/keyring.test.ts",
    "test/format/{pipeline,stream,wrap}.test.ts",
    "test/policy/{errors,match}.test.ts",
    "test/app/library.test.ts",
  ],
  node: ["test/layers.test.ts", "test/release/messages.test.ts", "test/docs/pages.test.ts"],
};

// Every process that the tests start inherits these.
Object.assign(process.env, {
  // Spares each one from stripping the types of every module, and compiling it, again.
  NODE_COMPILE_CACHE: resolve("node_modules/.cache/node"),
  // wrangler would wait on the network: for its newest version, a sample `cf`, and telemetry.
  WRANGLER_HIDE_BANNER: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
});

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
        test: {
          name: "workerd",
          include: mode === "quick" ? quick.workerd : inWorkerd,
          testTimeout: 60_000,
        },
      },
      {
        test: {
          name: "node",
          include: mode === "quick" ? quick.node : ["test/**/*.test.ts"],
          exclude: inWorkerd,
          globalSetup: "test/support/bundle.ts",
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
    ],
  },
}));
