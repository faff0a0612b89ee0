// A copy of each browser tab's unsaved text, which outlasts the tab and the server. The browser
// cannot keep it: a restart changes the port, and with it the origin that storage belongs to.

import { mkdir, readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { fits } from "../../schema/validate.ts";
import { failedOn, replaceFile } from "../../workbench/files.ts";
import { forEditor, readDisk } from "./file.ts";
import { type Draft, draftSchema, type Input, tabSchema, type Workspace } from "./inputs.ts";

const OWNER_ONLY = 0o600;
/** How many drafts of closed tabs are kept for one file. */
const MAX_LEFT = 20;
/** A tab that is silent for this long has crashed. In the background, one polls once a minute. */
const MAX_SILENCE_MS = 90_000;

/** When each tab last polled. "closed" is final, since a last poll may arrive after the goodbye. */
const lastSeen = new Map<string, number | "closed">();

function isOpen(tab: string): boolean {
  const seen = lastSeen.get(tab);
  return typeof seen === "number" && Date.now() - seen < MAX_SILENCE_MS;
}

const folderOf = ({ policyFile }: Workspace): string =>
  join(dirname(policyFile), ".wrangler", "waxseal", "drafts", basename(policyFile));

const pathOf = (tab: string, workspace: Workspace): string => join(folderOf(workspace), tab);

/** Undefined if it is gone or damaged. */
async function readDraft(tab: string, workspace: Workspace): Promise<Draft | undefined> {
  const kept = await readFile(pathOf(tab, workspace), "utf8")
    .then((text): unknown => JSON.parse(text))
    .catch(() => undefined);
  return fits(draftSchema, kept) ? kept : undefined;
}

/** The drafts of the tabs other than this one that are not open, newest first. */
async function leftDrafts(own: string, workspace: Workspace) {
  const tabs = await readdir(folderOf(workspace)).catch(() => []);
  const left = [];
  for (const tab of tabs.filter((name) => fits(tabSchema, name) && name !== own && !isOpen(name))) {
    const found = await stat(pathOf(tab, workspace)).catch(() => undefined);
    if (found) left.push({ tab, time: found.mtimeMs });
  }
  return left.sort((a, b) => b.time - a.time);
}

export async function dropDraft({ tab }: Input<"dropDraft">, workspace: Workspace) {
  const path = pathOf(tab, workspace);
  await rm(path, { force: true }).catch(failedOn(path));
  return null;
}

export async function keepDraft({ tab, text, base }: Input<"keepDraft">, workspace: Workspace) {
  const folder = folderOf(workspace);
  await mkdir(folder, { recursive: true }).catch(failedOn(folder));
  // The project may not ignore .wrangler.
  await replaceFile(join(folder, ".gitignore"), "*\n");
  await replaceFile(pathOf(tab, workspace), JSON.stringify({ text, base }), OWNER_ONLY);
  for (const old of (await leftDrafts(tab, workspace)).slice(MAX_LEFT))
    await dropDraft(old, workspace);
  return null;
}

/** Makes a left draft this tab's own. Null if another tab was first. */
export async function takeDraft({ tab, from }: Input<"takeDraft">, workspace: Workspace) {
  const draft = await readDraft(from, workspace);
  if (!draft) return null;
  const path = pathOf(from, workspace);
  await rename(path, pathOf(tab, workspace)).catch(failedOn(path));
  return draft;
}

/** The newest left draft that differs from the file. One that has been saved since is dropped. */
async function draftToOffer(tab: string, workspace: Workspace) {
  for (const left of await leftDrafts(tab, workspace)) {
    const draft = await readDraft(left.tab, workspace);
    if (!draft) continue;
    if (draft.text !== forEditor(await readDisk(workspace.policyFile)).text) return left;
    await dropDraft(left, workspace);
  }
  return undefined;
}

/** A tab's poll, which shows that it is open. */
export async function watchDrafts({ tab }: Input<"drafts">, workspace: Workspace) {
  if (lastSeen.get(tab) !== "closed") lastSeen.set(tab, Date.now());
  const own = await stat(pathOf(tab, workspace)).catch(() => undefined);
  return { hasOwn: own !== undefined, offered: await draftToOffer(tab, workspace) };
}

export async function closeTab({ tab }: Input<"closeTab">) {
  lastSeen.set(tab, "closed");
  return null;
}
