import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { utf8 } from "../../bytes/bytes.ts";
import { messageOf } from "../../fault.ts";
import { routesInUse } from "../../policy/compile.ts";
import { POLICY_KEY } from "../../policy/schema.ts";
import { lacksWaxseal, missingKeys, notSetUp } from "../../workbench/dev/requirements.ts";
import {
  addressOf,
  addressOptions,
  askHealth,
  type Health,
  saves,
  startWorker,
} from "../../workbench/dev/worker.ts";
import { lint } from "../../workbench/lint/lint.ts";
import { compileWith, type PolicyOptions, readPolicyFile } from "../../workbench/policy-file.ts";
import { selectEnvironment } from "../../workbench/project/config.ts";
import { localKeyWarnings, reviewForDev } from "../../workbench/project/warnings.ts";
import { type KvTarget, kvPut } from "../../workbench/store/kv.ts";
import { push } from "../../workbench/store/policies.ts";
import { FINDING, UserError } from "../../workbench/user-error.ts";
import { counted } from "../../workbench/words.ts";
import { originUrl, type Program } from "../options.ts";
import { say, showFindings, showReview, showWarnings, spinning, tell } from "../output.ts";

interface DevOptions extends KvTarget, PolicyOptions {
  port: number;
  host?: string;
  origin?: string;
}

const ZONE_HOST =
  'For "origin": "zone", dev must be started with that in the policy. The Worker then sees the host ' +
  "of the configuration's routes, or of --host, and a signature must be over that host.";

const usesZone = (text: string, options: PolicyOptions): boolean =>
  routesInUse(compileWith(text, options)).some(({ origin }) => origin === "zone");

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Prints what keeps the Worker from serving, if anything. False if it refused the policy. */
async function tookPolicy(health: Health, text: string, options: DevOptions): Promise<boolean> {
  if (health === "key_unavailable") {
    const advice = await missingKeys(compileWith(text, options), options);
    tell(advice.join("\n") || "A key is unusable. The Worker's log line says why.", "yellow");
  }
  if (health === "no_policy") tell("The Worker refuses this policy. Its log line says why.", "red");
  if (health === "not_waxseal")
    tell(
      "waxseal does not answer /_waxseal/health in this Worker. The policy applies only to " +
        "requests that your code hands to waxseal, and the others leave unsigned.",
      "red",
    );
  return health !== "no_policy";
}

async function serve(
  file: string,
  options: DevOptions,
  scratch: string,
  stop: AbortController,
): Promise<void> {
  const { signal } = stop;
  const environment = selectEnvironment(options);
  const target = {
    config: environment.config.path,
    env: options.env,
    persistTo: resolve(options.persistTo ?? scratch),
  };

  /** Checks the file and stores it in KV. Undefined if it is invalid. */
  async function load(): Promise<{ text: string; routes: number } | undefined> {
    const text = await readPolicyFile(file);
    const checked = await lint(text, options);
    showFindings(file, checked);
    if (!checked.valid) return undefined;
    showWarnings(file, await localKeyWarnings(text, options));
    showReview(file, reviewForDev(text, options));
    if (!options.host && usesZone(text, options)) tell(ZONE_HOST, "yellow");
    // With --persist-to, KV outlives this run, so the replaced policy is kept in its history.
    const storing = options.persistTo
      ? push(target, text, options)
      : kvPut(target, POLICY_KEY, utf8(text));
    await spinning<unknown>("Storing the policy", storing);
    return { text, routes: checked.routes };
  }

  if (!environment.policies) throw notSetUp(environment);
  const changes = await saves(file, signal);
  const first = await load();
  if (!first) throw new UserError(`${file} is invalid, so nothing was started.`, FINDING);
  const address = await addressOptions(target, {
    ...options,
    usesZone: usesZone(first.text, options),
  });
  signal.throwIfAborted();
  const worker = startWorker(target, { ...options, address }, (stream, line) =>
    process[stream].write(`${line}\n`),
  );
  const ended = once(worker, "exit");
  ended.then(() => stop.abort(new UserError("wrangler dev ended.")));
  try {
    const url = await addressOf(worker, signal);
    const health = await askHealth(url, signal);
    // The health check comes first: a Worker that passes it uses waxseal, even if the import has a
    // name that is not recognized.
    if (health === "not_waxseal" && lacksWaxseal(environment)) throw notSetUp(environment);
    if (!(await tookPolicy(health, first.text, options)))
      throw new UserError(`The Worker did not load ${file}.`, FINDING);
    say(`Ready on ${url} with ${file}, which is reloaded on save. Ctrl-C stops.`, "green");
    for await (const _ of changes) {
      const loaded = await load().catch(
        (error) => void (signal.aborted || tell(messageOf(error), "red")),
      );
      signal.throwIfAborted();
      if (loaded && (await tookPolicy(await askHealth(url, signal), loaded.text, options)))
        say(`Reloaded ${file}: ${counted(loaded.routes, "route")}.`);
      else tell("The last good policy stays in use.", "yellow");
    }
  } catch (error) {
    // Record this error first, or the user would be told "wrangler dev ended." in its place.
    stop.abort(error);
    throw error;
  } finally {
    worker.kill("SIGTERM");
    await ended;
  }
}

async function dev(file: string, options: DevOptions): Promise<void> {
  if (file === "-")
    throw new UserError("dev watches a file, so it cannot read the policy from standard input.");
  const stop = new AbortController();
  let asked = false;
  for (const name of STOP_SIGNALS) {
    process.on(name, () => {
      asked = true;
      stop.abort();
    });
  }
  const scratch = await mkdtemp(join(tmpdir(), "waxseal-dev-"));
  try {
    await serve(file, options, scratch, stop);
  } catch (error) {
    if (!asked) throw stop.signal.reason ?? error;
  } finally {
    stop.abort();
    await rm(scratch, { recursive: true, force: true, maxRetries: 5 });
  }
}

export function devCommand(program: Program): void {
  program
    .command("dev")
    .description("run the Worker locally, and reload the policy when its file is saved")
    .policyFileArgument()
    .option("--origin <url>", "the API behind the Worker (default: the variable ORIGIN)", originUrl)
    .portOption(8787)
    .option("--host <name>", "the host that the Worker sees in each URL (default: the one called)")
    .option(
      "--persist-to <folder>",
      "keep local state here (default: a folder that is removed at the end)",
    )
    .sharedOptions("config", "env", "code-formats")
    .examples("waxseal dev --origin http://127.0.0.1:3000", "waxseal dev staging.jsonc --port 0")
    .action(dev);
}
