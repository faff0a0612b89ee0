import { casesFileOf } from "../../workbench/cases/file.ts";
import { runCasesFile } from "../../workbench/cases/run.ts";
import { type Change, diffParts, diffPolicies, isSameText } from "../../workbench/diff/diff.ts";
import type { Effects } from "../../workbench/diff/effects.ts";
import { exampleText } from "../../workbench/example-requests.ts";
import { lint } from "../../workbench/lint/lint.ts";
import { publishWarnings, warningLine } from "../../workbench/project/warnings.ts";
import { describeTarget } from "../../workbench/store/kv.ts";
import type { Pushed } from "../../workbench/store/policies.ts";
import { history, push, readStored, rollback } from "../../workbench/store/policies.ts";
import { UserError } from "../../workbench/user-error.ts";
import { counted } from "../../workbench/words.ts";
import { failureLine } from "./cases.ts";
import { readDisk } from "./file.ts";
import type { Input, Workspace } from "./inputs.ts";

const MAX_EFFECTS = 50;
const MAX_EXAMPLES = 5;
const MAX_ENTRY_CHANGES = 2;

const changeLine = ({ name, before, after }: Change["settings"][number]): string =>
  `${name}: ${before ?? "unset"} → ${after ?? "unset"}`;

/** The requests that a change treats differently. Each `more` counts what is left out. */
function effectsView({ effects, caveat }: Effects) {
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

function summarize(change: Change) {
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

/** A line for each of the policy file's tests that a valid text fails. */
async function failuresOf(text: string, workspace: Workspace): Promise<string[]> {
  const { cases = [], unreadable } =
    (await runCasesFile(text, await casesFileOf(workspace.policyFile), workspace)) ?? {};
  return unreadable ? [unreadable] : cases.filter(({ passed }) => !passed).map(failureLine);
}

/** What writing one policy over another changes. */
async function changeOf(before: string | null, after: string, workspace: Workspace) {
  const { identical, changes, requests, unreadable } = diffPolicies(before, after, workspace);
  const { valid, errors } = await lint(after, workspace);
  const warnings = workspace.remote && valid ? publishWarnings(after, workspace) : [];
  const summary = changes.map(summarize);
  if (unreadable?.side === "before")
    summary.unshift({
      kind: "removed",
      name: "what KV holds, which is not JSON",
      details: [unreadable.why],
    });
  return {
    before,
    after,
    same: identical,
    summary,
    /** Unset where there are not two policies to compare. */
    effects: requests && valid ? effectsView(requests) : undefined,
    /** Why the new policy may not be written. */
    problems: errors.map(({ line, message }) => `Line ${line}: ${message}`),
    /** A line for each test that the new policy fails. */
    failures: valid ? await failuresOf(after, workspace) : [],
    /** What would keep it from working on Cloudflare. Empty for local KV. */
    warnings: warnings.map((warning) => warningLine("policy", warning)),
  };
}

function assertWritten({ outcome, lint: { errors }, notNoted }: Pushed) {
  if (outcome === "invalid")
    throw new UserError(`Nothing was written: the policy is invalid. ${errors[0]?.message}`);
  if (outcome === "tests-failed") throw new UserError("Nothing was written: its tests fail.");
  if (outcome === "conflict")
    throw new UserError(
      "Nothing was written: KV has changed since this difference was shown. Look at it again.",
    );
  return { notNoted };
}

export const kvState = async (workspace: Workspace) => ({
  /** The stored policy. A write sends it back, and is refused if KV holds another by then. */
  stored: await readStored(workspace),
  history: (await history(workspace)).map(({ key, time }) => ({ id: key, time })),
  /** Which KV, in words. */
  where: describeTarget(workspace),
});

/**
 * Compares the file, at the revision that it has now, with what KV held when last read, since each
 * read takes a second or two.
 */
export async function fileChange({ stored }: Input<"compare">, workspace: Workspace) {
  const { text, revision } = await readDisk(workspace.policyFile);
  if (revision === null) throw new UserError(`${workspace.policyFile} was removed.`);
  return { revision, change: await changeOf(stored, text, workspace) };
}

/** A write runs the file's tests, and replaces only the policy that the user was shown. */
const writeOptions = async (
  { stored, force }: Omit<Input<"push">, "revision">,
  { policyFile, codeFormats }: Workspace,
) => ({ codeFormats, casesFile: await casesFileOf(policyFile), force, expected: stored });

/** Pushes the file, unless it or KV has changed since the user saw their difference. */
export async function pushFile({ revision, ...input }: Input<"push">, workspace: Workspace) {
  const { policyFile: path } = workspace;
  const disk = await readDisk(path);
  if (disk.revision !== revision)
    throw new UserError(
      `Nothing was written: ${path} has changed since this difference was shown. Look at it again.`,
    );
  return assertWritten(await push(workspace, disk.text, await writeOptions(input, workspace)));
}

/** The entries of the history that have been read. waxseal never writes one twice. */
const entryTexts = new Map<string, string>();

async function readEntry(id: string, workspace: Workspace): Promise<string> {
  const text = await readStored(workspace, id);
  // wrangler prints nothing for either.
  if (text === null) throw new UserError(`${id} is empty, or KV no longer holds it.`);
  entryTexts.set(id, text);
  return text;
}

/** An entry of the history in brief: its size, and how it differs from KV and from the file. */
export async function describeEntry({ id, stored }: Input<"version">, workspace: Workspace) {
  const text = entryTexts.get(id) ?? (await readEntry(id, workspace));
  const file = await readDisk(workspace.policyFile).catch(() => undefined);
  const { identical, changes, unreadable } = diffParts(stored, text);
  const isJson = unreadable?.side !== "after";
  return {
    /** Unset if it is not JSON. */
    routes: isJson
      ? diffParts(null, text).changes.filter(({ section }) => section === "routes").length
      : undefined,
    /** Why it cannot be stored again, if it cannot. */
    problem: (await lint(text, workspace)).errors[0]?.message,
    isStored: identical,
    isFile: file !== undefined && isSameText(file.text, text),
    /** The first of the changes that rolling back to it would make. */
    changes: changes.slice(0, MAX_ENTRY_CHANGES).map(summarize),
    more: Math.max(changes.length - MAX_ENTRY_CHANGES, 0),
  };
}

/** What rolling back to an entry of the history would change. */
export const versionChange = async ({ id, stored }: Input<"version">, workspace: Workspace) =>
  changeOf(stored, await readEntry(id, workspace), workspace);

export const rollBackTo = async ({ id, ...input }: Input<"rollback">, workspace: Workspace) =>
  assertWritten(await rollback(workspace, id, await writeOptions(input, workspace)));
