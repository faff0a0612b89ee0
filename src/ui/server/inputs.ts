// What the page may send to the server.

import * as is from "../../schema/is.ts";
import { option } from "../../schema/options.ts";
import type { PolicyOptions } from "../../workbench/policy-file.ts";
import type { KvTarget } from "../../workbench/store/kv.ts";

/** What the command line fixes: the policy file, which KV to write, and how to compile a policy. */
export type Workspace = KvTarget & PolicyOptions & { policyFile: string };

const text = is.string();
const maybe = is.union([text, is.exactly(null)]);
const entry = is.matching(/^history\//, "must be a key of the history.");
/** `asIs` is the user's own choice of whether the sample is sealed. */
const sample = { headers: text, body: text, asIs: option(is.boolean()) };
const request = is.object({ method: text, target: text, ...sample });
const answer = is.object({ timesOut: is.boolean(), status: text, ...sample });
const previewed = { text, request, answer, throwaways: option(is.boolean()) };
const pasted = { response: text, key: text, request: text };
const draft = { text, base: is.object({ text, revision: maybe }) };

/** A browser tab's id, which is also the name of its draft's file. */
export const tabSchema = is.matching(/^[\da-f-]{36}$/, "must be a UUID.");
export const draftSchema = is.object(draft);

/**
 * What each action takes. `text` is the policy in the editor. No input names a file, a namespace or
 * an address: the command line fixes those.
 */
export const INPUTS = {
  session: is.object({}),
  /** `known` is the revision that the page already has. */
  read: is.object({ known: maybe }),
  /** `over` is the revision to replace. */
  save: is.object({ text, over: maybe }),
  drafts: is.object({ tab: tabSchema }),
  keepDraft: is.object({ tab: tabSchema, ...draft }),
  dropDraft: is.object({ tab: tabSchema }),
  takeDraft: is.object({ tab: tabSchema, from: tabSchema }),
  closeTab: is.object({ tab: tabSchema }),
  revisions: is.object({}),
  check: is.object({ text }),
  /** An empty `method` stands for any. */
  routing: is.object({ text, method: text, target: text }),
  preview: is.object(previewed),
  /** A whole request or response, to fill the preview's forms from. */
  readMessage: is.object({ message: text }),
  cases: is.object({ text }),
  findCase: is.object(previewed),
  saveCase: is.object({ ...previewed, name: option(text) }),
  deleteCase: is.object({ index: is.integer({ minimum: 0 }), fingerprint: text }),
  inspect: is.object({ ...pasted, text, format: text, secret: text }),
  infer: is.object({ ...pasted, effort: is.oneOf(["quick", "full"]) }),
  /** A file's content. Its name is only for messages. */
  keyFile: is.object({ name: text, base64: text }),
  kv: is.object({}),
  compare: is.object({ stored: maybe }),
  /** `force` writes the policy although its tests fail. */
  push: is.object({ revision: maybe, stored: maybe, force: option(is.boolean()) }),
  version: is.object({ id: entry, stored: maybe }),
  entry: is.object({ id: entry, stored: maybe }),
  rollback: is.object({ id: entry, stored: maybe, force: option(is.boolean()) }),
};

export type ActionName = keyof typeof INPUTS;
export type Input<Name extends ActionName> = is.Infer<(typeof INPUTS)[Name]>;

/** Unsaved text, and the version of the file that it derives from. */
export type Draft = is.Infer<typeof draftSchema>;
/** A request as it is typed: one header a line. */
export type TypedRequest = is.Infer<typeof request>;
export type TypedAnswer = is.Infer<typeof answer>;
/** What the preview's two forms hold. */
export type PreviewForms = Pick<Input<"preview">, "request" | "answer">;
/** What the inspector's form holds. */
export type Inspection = Omit<Input<"inspect">, "text">;
