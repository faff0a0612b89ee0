// A copy of the page's unsaved edit, for the next start of the server. The browser cannot keep it:
// a restart changes the port, and with it the origin that storage belongs to.

import { randomUUID } from "node:crypto";
import { mkdir, readFile, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import * as is from "../../schema/is.ts";
import { fits } from "../../schema/validate.ts";
import { failedOn, replaceFile } from "../../workbench/files.ts";
import { INPUTS, type Input, type Workspace } from "./inputs.ts";

const THIS_RUN = randomUUID();
const OWNER_ONLY = 0o600;

const keptSchema = is.object({ run: is.string(), draft: INPUTS.keepDraft });

const pathOf = ({ policyFile }: Workspace): string =>
  join(dirname(policyFile), ".wrangler", "waxseal", "drafts", `${basename(policyFile)}.json`);

export async function keepDraft(draft: Input<"keepDraft">, workspace: Workspace) {
  const path = pathOf(workspace);
  const folder = dirname(path);
  await mkdir(folder, { recursive: true }).catch(failedOn(folder));
  // The project may not ignore .wrangler.
  await replaceFile(join(folder, ".gitignore"), "*\n");
  await replaceFile(path, JSON.stringify({ run: THIS_RUN, draft }), OWNER_ONLY);
  return null;
}

export async function dropDraft(workspace: Workspace) {
  const path = pathOf(workspace);
  await rm(path, { force: true }).catch(failedOn(path));
  return null;
}

/**
 * The edit that an earlier run left unsaved. One from this run is not given out: its tab is still
 * open, or the user chose to leave it.
 */
export async function leftDraft(workspace: Workspace): Promise<Input<"keepDraft"> | undefined> {
  const kept = await readFile(pathOf(workspace), "utf8")
    .then((text): unknown => JSON.parse(text))
    .catch(() => undefined);
  return fits(keptSchema, kept) && kept.run !== THIS_RUN ? kept.draft : undefined;
}
