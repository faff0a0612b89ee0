import { casesFileOf } from "../../workbench/cases/file.ts";
import { runCasesFile } from "../../workbench/cases/run.ts";
import { type Change, diffPolicies } from "../../workbench/diff/diff.ts";
import type { Effects } from "../../workbench/diff/effects.ts";
import { exampleText } from "../../workbench/example-requests.ts";
import { lint } from "../../workbench/lint/lint.ts";
import type { PolicyOptions } from "../../workbench/policy-file.ts";
import { publishWarnings, warningLine } from "../../workbench/project/warnings.ts";
import { describeTarget, type KvTarget } from "../../workbench/store/kv.ts";
import { type Pushed, push, rollback } from "../../workbench/store/publish.ts";
import { history, readStored } from "../../workbench/store/stored.ts";
import { UserError } from "../../workbench/user-error.ts";
import { counted } from "../../workbench/words.ts";
import type { ChangeView, EffectsView, Input, KvState, Output } from "../protocol.ts";
import { failureLine } from "./cases.ts";
import { readDisk } from "./file.ts";

const MAX_EFFECTS = 50;
const MAX_EXAMPLES = 5;

/** The options of `waxseal ui`: which KV to write, and how to compile a policy. */
export type Target = KvTarget & PolicyOptions;

const changeLine = ({ name, before, after }: Change["settings"][number]): string =>
  `${name}: ${before ?? "unset"} → ${after ?? "unset"}`;

function effectsView({ effects, caveat }: Effects): EffectsView {
  const listed = effects.slice(0, MAX_EFFECTS).map(({ losses, changes, examples }) => ({
    losses: losses.map(({ what }) => what),
    changes: changes.map(changeLine),
    examples: examples.slice(0, MAX_EXAMPLES).map((example) => ({
      text: exampleText(example),
      routes: [...new Set([example.before, example.after])].join(" → "),
    })),
    more: Math.max(examples.length - MAX_EXAMPLES, 0),
  }));
  return { listed, more: effects.length - listed.length, caveat };
}

function summarize(change: Change): ChangeView["summary"][number] {
  const { kind, section, name, route, movedFrom, settings, affects } = change;
  const details = settings.map((setting) =>
    kind === "changed"
      ? changeLine(setting)
      : `${setting.name}: ${setting.after ?? setting.before}`,
  );
  if (movedFrom !== undefined) details.push(`from routes[${movedFrom}] to routes[${route}]`);
  if (affects.length > 0)
    details.push(
      `applies to ${affects.length > 5 ? counted(affects.length, "route") : affects.join(", ")}`,
    );
  return { kind, name: section === "formats" ? `format ${name}` : name, details };
}

async function changeOf(before: string | null, after: string, target: Target): Promise<ChangeView> {
  const { identical, changes, requests, unreadable } = diffPolicies(before, after, target);
  const { errors } = await lint(after, target);
  const problems = errors.map(({ line, message }) => `Line ${line}: ${message}`);
  const warnings =
    target.remote && errors.length === 0
      ? publishWarnings(after, target).map((warning) => warningLine("policy", warning))
      : [];
  const summary = changes.map(summarize);
  if (unreadable?.side === "before")
    summary.unshift({
      kind: "removed",
      name: "what KV holds, which is not JSON",
      details: [unreadable.why],
    });
  const effects = requests && errors.length === 0 ? effectsView(requests) : undefined;
  return { before, after, same: identical, summary, effects, problems, failures: [], warnings };
}

function assertWritten({ outcome, lint: { errors } }: Pushed): null {
  if (outcome === "invalid")
    throw new UserError(`Nothing was written: the policy is invalid. ${errors[0]?.message}`);
  if (outcome === "tests-failed") throw new UserError("Nothing was written: its tests fail.");
  if (outcome === "conflict")
    throw new UserError(
      "Nothing was written: KV has changed since this difference was shown. Look at it again.",
    );
  return null;
}

export async function kvState(target: Target): Promise<KvState> {
  const stored = await readStored(target);
  const entries = await history(target);
  return {
    where: describeTarget(target),
    stored,
    history: entries.map(({ key, time }) => ({ id: key, time })),
  };
}

/** Compares the file with what KV held when last read, since each read takes a second or two. */
export async function fileChange(
  path: string,
  target: Target,
  stored: string | null,
): Promise<Output<"compare">> {
  const { text, revision } = await readDisk(path);
  const change = await changeOf(stored, text, target);
  if (change.problems.length > 0) return { revision, change };
  const { cases = [], unreadable } =
    (await runCasesFile(text, await casesFileOf(path), target)) ?? {};
  const failures = unreadable
    ? [unreadable]
    : cases.filter(({ passed }) => !passed).map(failureLine);
  return { revision, change: { ...change, failures } };
}

/** Pushes the file, unless it or KV has changed since the user saw their difference. */
export async function pushFile(
  path: string,
  target: Target,
  { revision, stored, force }: Input<"push">,
): Promise<null> {
  const disk = await readDisk(path);
  if (disk.revision !== revision)
    throw new UserError(
      `Nothing was written: ${path} has changed since this difference was shown. Look at it again.`,
    );
  const options = { codeFormats: target.codeFormats, casesFile: await casesFileOf(path), force };
  return assertWritten(await push(target, disk.text, { ...options, expected: stored }));
}

/** What rolling back to an entry of the history would change. */
export async function versionChange(
  target: Target,
  { id, stored }: Input<"version">,
): Promise<ChangeView> {
  const text = await readStored(target, id);
  if (text === null) throw new UserError(`KV no longer holds ${id}.`);
  return changeOf(stored, text, target);
}

export const rollBackTo = async (
  target: Target,
  { id, stored }: Input<"rollback">,
): Promise<null> =>
  assertWritten(await rollback(target, id, { codeFormats: target.codeFormats, expected: stored }));
