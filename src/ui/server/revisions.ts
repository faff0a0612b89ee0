import { stat } from "node:fs/promises";
import { ignoring } from "../../fault.ts";
import { casesFileOf } from "../../workbench/cases/file.ts";
import { findConfig } from "../../workbench/project/config.ts";
import { secretsFiles } from "../../workbench/project/variables.ts";
import { UserError } from "../../workbench/user-error.ts";
import type { Workspace } from "./inputs.ts";

async function revisionOf(path: string | undefined): Promise<string> {
  const found = path && (await stat(path).catch(() => undefined));
  return found ? `${found.ino} ${found.ctimeMs} ${found.size}` : "none";
}

async function workerRevision(workspace: Workspace): Promise<string> {
  const files = [...(await secretsFiles(workspace)), findConfig(workspace)];
  return (await Promise.all(files.map(revisionOf))).join();
}

/** Values that change whenever a file beside the policy does. */
export async function revisions(workspace: Workspace) {
  return {
    cases: await revisionOf(await casesFileOf(workspace.policyFile)),
    /** Of the local secrets and wrangler's configuration, which `--config` may name wrongly. */
    worker: (await workerRevision(workspace).catch(ignoring(UserError))) ?? "none",
  };
}
