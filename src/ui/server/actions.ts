import * as z from "zod/mini";
import type { PolicyOptions } from "../../workbench/policy-file.ts";
import type { KvTarget } from "../../workbench/publish/kv.ts";
import type { Actions, Input, Output } from "../protocol.ts";
import { runForPage, saveCase } from "./cases.ts";
import { check } from "./check.ts";
import { forEditor, readDisk, saveFile } from "./file.ts";
import { Refusal } from "./guard.ts";
import { inferFormat, inspect } from "./inspect.ts";
import { tryOut } from "./preview.ts";
import { fileChange, kvState, pushFile, rollBackTo, versionChange } from "./publishing.ts";
import { vocabulary } from "./vocabulary.ts";

type Action = (input: unknown) => Promise<unknown>;

const text = z.string();
const maybe = z.nullable(text);
const request = z.strictObject({ method: text, target: text, headers: text, body: text });
const answer = z.strictObject({ timesOut: z.boolean(), status: text, headers: text, body: text });
const entry = text.check(z.startsWith("history/"));

// No input names a file, a namespace or an address: the command line fixes those.
const INPUTS: { [Name in keyof Actions]: z.ZodMiniType<Input<Name>> } = {
  session: z.strictObject({}),
  read: z.strictObject({ known: maybe }),
  save: z.strictObject({ text, over: maybe }),
  check: z.strictObject({ text }),
  preview: z.strictObject({ text, request, answer }),
  cases: z.strictObject({ text }),
  saveCase: z.strictObject({ text, request, answer }),
  inspect: z.strictObject({
    text,
    response: text,
    format: text,
    key: text,
    secret: text,
    request: text,
  }),
  infer: z.strictObject({
    response: text,
    key: text,
    request: text,
    effort: z.enum(["quick", "full"]),
  }),
  kv: z.strictObject({}),
  compare: z.strictObject({ stored: maybe }),
  push: z.strictObject({ revision: maybe, stored: maybe, force: z.optional(z.boolean()) }),
  version: z.strictObject({ id: entry, stored: maybe }),
  rollback: z.strictObject({ id: entry, stored: maybe }),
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
      const { success, data } = INPUTS[name].safeParse(input);
      if (!success) throw new Refusal(400, `That is not what ${name} takes.`);
      return actions[name](data as never);
    };
  return new Map((Object.keys(actions) as (keyof Actions)[]).map((name) => [name, checked(name)]));
}
