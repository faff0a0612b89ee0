import { fits } from "../../schema/validate.ts";
import { queue } from "../common.ts";
import { type ActionName, INPUTS, type Input, type Output } from "../protocol.ts";
import { runForPage, saveCase } from "./cases.ts";
import { check, vocabulary } from "./check.ts";
import { forEditor, readDisk, saveFile } from "./file.ts";
import { Refusal } from "./guard.ts";
import { inferFormat, inspect } from "./inspect.ts";
import { tryOut } from "./preview.ts";
import {
  fileChange,
  kvState,
  pushFile,
  rollBackTo,
  type Target,
  versionChange,
} from "./publishing.ts";

type Action = (input: unknown) => Promise<unknown>;

/** Everything that the page can ask for, on one policy file and one KV namespace. */
export function actionsOn(path: string, target: Target): Map<string, Action> {
  // One job at a time, so that two open pages cannot both pass a check and then both write.
  const [onFile, onKv] = [queue(), queue()];
  const actions: { [Name in ActionName]: (input: Input<Name>) => Promise<Output<Name>> } = {
    session: async () => ({
      fileName: path,
      kv: target.remote ? "remote" : "local",
      vocabulary: vocabulary(target.codeFormats),
      file: forEditor(await readDisk(path)),
    }),
    read: ({ known }) =>
      readDisk(path).then((disk) => (disk.revision === known ? null : forEditor(disk))),
    save: ({ text, over }) => onFile(() => saveFile(path, text, over)),
    check: ({ text }) => check(text, target),
    preview: (input) => tryOut(input, target),
    cases: ({ text }) => runForPage(path, text, target),
    saveCase: (input) => onFile(() => saveCase(path, input, target)),
    inspect: (input) => inspect(input, target),
    infer: inferFormat,
    kv: () => onKv(() => kvState(target)),
    compare: ({ stored }) => fileChange(path, target, stored),
    push: (input) => onKv(() => pushFile(path, target, input)),
    version: (input) => onKv(() => versionChange(target, input)),
    rollback: (input) => onKv(() => rollBackTo(target, input)),
  };
  const checked =
    (name: ActionName): Action =>
    async (input) => {
      if (!fits<unknown>(INPUTS[name], input))
        throw new Refusal(400, `That is not what ${name} takes.`);
      return actions[name](input as never);
    };
  return new Map((Object.keys(actions) as ActionName[]).map((name) => [name, checked(name)]));
}
