import { fits } from "../../schema/validate.ts";
import { queue } from "../common.ts";
import { findCase, removeCase, runForPage, saveCase } from "./cases.ts";
import { check, vocabulary } from "./check.ts";
import { closeTab, dropDraft, keepDraft, takeDraft, watchDrafts } from "./draft.ts";
import { forEditor, readDisk, saveFile } from "./file.ts";
import { Refusal } from "./guard.ts";
import { type ActionName, INPUTS, type Input, type Workspace } from "./inputs.ts";
import { inferFormat, inspect, keyFile } from "./inspect.ts";
import { readMessage, tryOut } from "./preview.ts";
import {
  describeEntry,
  fileChange,
  kvState,
  pushFile,
  rollBackTo,
  versionChange,
} from "./publishing.ts";
import { revisions } from "./revisions.ts";
import { routing } from "./routing.ts";

// One job at a time, so that two open pages cannot both pass a check and then both write.
const [onFile, onKv] = [queue(), queue()];

/** Everything that the page can ask for, on one policy file and one KV namespace. */
export const ACTIONS = {
  session: async (_input, workspace) => {
    const { policyFile, remote, codeFormats } = workspace;
    return {
      fileName: policyFile,
      kv: remote ? ("remote" as const) : ("local" as const),
      vocabulary: vocabulary(codeFormats),
      file: forEditor(await readDisk(policyFile)),
      revisions: await revisions(workspace),
    };
  },
  /** Null if the file is still at the known revision. */
  read: ({ known }, { policyFile }) =>
    readDisk(policyFile).then((disk) => (disk.revision === known ? null : forEditor(disk))),
  save: (input, workspace) => onFile(() => saveFile(input, workspace)),
  revisions: (_input, workspace) => revisions(workspace),
  keepDraft: (input, workspace) => onFile(() => keepDraft(input, workspace)),
  dropDraft: (input, workspace) => onFile(() => dropDraft(input, workspace)),
  takeDraft: (input, workspace) => onFile(() => takeDraft(input, workspace)),
  drafts: (input, workspace) => onFile(() => watchDrafts(input, workspace)),
  closeTab,
  check,
  routing,
  preview: tryOut,
  readMessage,
  cases: runForPage,
  findCase,
  deleteCase: (input, workspace) => onFile(() => removeCase(input, workspace)),
  saveCase: (input, workspace) => onFile(() => saveCase(input, workspace)),
  inspect,
  infer: inferFormat,
  keyFile,
  kv: (_input, workspace) => onKv(() => kvState(workspace)),
  compare: fileChange,
  push: (input, workspace) => onKv(() => pushFile(input, workspace)),
  entry: (input, workspace) => onKv(() => describeEntry(input, workspace)),
  version: (input, workspace) => onKv(() => versionChange(input, workspace)),
  rollback: (input, workspace) => onKv(() => rollBackTo(input, workspace)),
} satisfies { [Name in ActionName]: (input: Input<Name>, workspace: Workspace) => unknown };

export const isAction = (name: string): name is ActionName => Object.hasOwn(ACTIONS, name);

export function act(name: ActionName, input: unknown, workspace: Workspace): Promise<unknown> {
  if (!fits<unknown>(INPUTS[name], input))
    throw new Refusal(400, `That is not what ${name} takes.`);
  return ACTIONS[name](input as never, workspace);
}
