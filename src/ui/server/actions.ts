import * as is from "../../schema/is.ts";
import { option } from "../../schema/options.ts";
import { fits } from "../../schema/validate.ts";
import type { PolicyOptions } from "../../workbench/policy-file.ts";
import type { KvTarget } from "../../workbench/store/kv.ts";
import type { Actions, Input, Output } from "../protocol.ts";
import { runForPage, saveCase } from "./cases.ts";
import { check, vocabulary } from "./check.ts";
import { forEditor, readDisk, saveFile } from "./file.ts";
import { Refusal } from "./guard.ts";
import { inferFormat, inspect } from "./inspect.ts";
import { tryOut } from "./preview.ts";
import { fileChange, kvState, pushFile, rollBackTo, versionChange } from "./publishing.ts";

type Action = (input: unknown) => Promise<unknown>;

const text = is.string();
const maybe = is.union([text, is.exactly(null)]);
const request = is.object({ method: text, target: text, headers: text, body: text });
const answer = is.object({ timesOut: is.boolean(), status: text, headers: text, body: text });
const entry = is.matching(/^history\//, "must be a key of the history.");

// No input names a file, a namespace or an address: the command line fixes those.
const INPUTS: { [Name in keyof Actions]: is.Schema<Input<Name>> } = {
  session: is.object({}),
  read: is.object({ known: maybe }),
  save: is.object({ text, over: maybe }),
  check: is.object({ text }),
  preview: is.object({ text, request, answer }),
  cases: is.object({ text }),
  saveCase: is.object({ text, request, answer }),
  inspect: is.object({
    text,
    response: text,
    format: text,
    key: text,
    secret: text,
    request: text,
  }),
  infer: is.object({
    response: text,
    key: text,
    request: text,
    effort: is.oneOf(["quick", "full"]),
  }),
  kv: is.object({}),
  compare: is.object({ stored: maybe }),
  push: is.object({ revision: maybe, stored: maybe, force: option(is.boolean()) }),
  version: is.object({ id: entry, stored: maybe }),
  rollback: is.object({ id: entry, stored: maybe }),
};

/** Runs jobs one at a time, so that two open pages cannot both pass a check and then both write. */
function queue(): <T>(job: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (job) => {
    const result = last.then(job);
    last = result.catch(() => {});
    return result;
  };
}

/** Everything that the page can ask for, on one policy file and one KV namespace. */
export function actionsOn(path: string, target: KvTarget & PolicyOptions): Map<string, Action> {
  const [onFile, onKv] = [queue(), queue()];
  const actions: { [Name in keyof Actions]: (input: Input<Name>) => Promise<Output<Name>> } = {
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
    (name: keyof Actions): Action =>
    async (input) => {
      if (!fits<unknown>(INPUTS[name], input))
        throw new Refusal(400, `That is not what ${name} takes.`);
      return actions[name](input as never);
    };
  return new Map((Object.keys(actions) as (keyof Actions)[]).map((name) => [name, checked(name)]));
}
