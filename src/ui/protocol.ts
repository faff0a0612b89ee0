// What the page and the server say to each other. The page imports only types from here, so its
// bundle holds none of the server's code.

import * as is from "../schema/is.ts";
import { option } from "../schema/options.ts";
import type { CaseResult } from "../workbench/cases/run.ts";
import type { Finding } from "../workbench/lint/lint.ts";

const text = is.string();
const maybe = is.union([text, is.exactly(null)]);
const entry = is.matching(/^history\//, "must be a key of the history.");
const request = is.object({ method: text, target: text, headers: text, body: text });
const answer = is.object({ timesOut: is.boolean(), status: text, headers: text, body: text });
const pasted = { response: text, key: text, request: text };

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
  check: is.object({ text }),
  preview: is.object({ text, request, answer }),
  cases: is.object({ text }),
  saveCase: is.object({ text, request, answer }),
  inspect: is.object({ ...pasted, text, format: text, secret: text }),
  infer: is.object({ ...pasted, effort: is.oneOf(["quick", "full"]) }),
  kv: is.object({}),
  compare: is.object({ stored: maybe }),
  /** `force` writes the policy although its tests fail. */
  push: is.object({ revision: maybe, stored: maybe, force: option(is.boolean()) }),
  version: is.object({ id: entry, stored: maybe }),
  rollback: is.object({ id: entry, stored: maybe }),
};

/** What each action answers. */
interface Outputs {
  session: Session;
  /** Null if the file is still at the known revision. */
  read: FileVersion | null;
  /** `file` is what is on disk afterwards. Nothing is saved if it had left the revision `over`. */
  save: { saved: boolean; file: FileVersion };
  check: Checked;
  preview: Previewed;
  cases: { file: string; cases: CaseView[] };
  saveCase: { file: string };
  inspect: Inspected;
  /** `format` is JSON text, or null if none was found. */
  infer: { format: string | null; isBuiltIn: boolean; choices: string[]; notes: string[] };
  kv: KvState;
  /** From the stored policy to the file, at the revision that it has now. */
  compare: { revision: string | null; change: ChangeView };
  push: null;
  version: ChangeView;
  rollback: null;
}

export type ActionName = keyof typeof INPUTS;
export type Input<Name extends ActionName> = is.Infer<(typeof INPUTS)[Name]>;
export type Output<Name extends ActionName> = Outputs[Name];

/** A request as it is typed: one header a line. */
export type TypedRequest = is.Infer<typeof request>;
export type TypedAnswer = is.Infer<typeof answer>;
/** What the preview's two forms hold. */
export type PreviewForms = Omit<Input<"preview">, "text">;
/** What the inspector's form holds. */
export type Inspection = Omit<Input<"inspect">, "text">;

/** The keywords that the editor reads, of those that `toJsonSchema` writes. */
export interface JsonSchema {
  $ref?: string;
  definitions?: Record<string, JsonSchema>;
  anyOf?: JsonSchema[];
  allOf?: JsonSchema[];
  type?: string;
  description?: string;
  const?: unknown;
  enum?: unknown[];
  items?: JsonSchema | boolean;
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
}

/** What the editor can complete. */
export interface Vocabulary {
  schema: JsonSchema;
  formats: { name: string; steps: string[] }[];
  variables: readonly string[];
  filters: readonly string[];
}

/** The policy file, with LF line ends. The revision is a hash, or null if the file is gone. */
export interface FileVersion {
  text: string;
  revision: string | null;
}

export interface Session {
  fileName: string;
  kv: "local" | "remote";
  vocabulary: Vocabulary;
  file: FileVersion;
}

export interface StepView {
  kind: string;
  detail: string;
}

export interface RouteView {
  /** Its place in `routes`, as errors and warnings name it. The defaults have none. */
  index: number | null;
  methods: readonly string[];
  path: string;
  when: string[];
  /** Where it is written. */
  offset: number | undefined;
  format: string;
  origin: string;
  /** The steps before the origin, and after it. */
  before: StepView[];
  after: StepView[];
  warnings: string[];
  /** A request that this route would take. */
  sample: TypedRequest;
}

export interface Checked {
  findings: Finding[];
  /** These are known only for a valid policy. */
  routes?: RouteView[];
  formats?: string[];
}

/** Bytes for display: runs of text, each signed or not. Binary data is shown as Base64. */
export interface Shown {
  runs: { text: string; signed: boolean }[];
  size: number;
  isText: boolean;
  isCut: boolean;
}

export interface StageView {
  kind: string;
  title: string;
  /** A status, or a request's method and target. */
  start: string;
  /** The headers that this step set. The first and the last stage have all of theirs. */
  headers: [string, string][];
  body: Shown;
  /** The body is that of the stage before. */
  isSameBody: boolean;
  /** The exact bytes that this step signs or verifies. */
  signed?: Shown | undefined;
}

export interface Previewed {
  route: { index: number | null; name: string; format: string };
  notes: string[];
  fault: { code: string; detail: string } | undefined;
  stages: StageView[];
  /** The response, ready for the inspector, if opening it needs no secret. */
  inspection: Inspection | undefined;
}

/** A test case and its result. */
export interface CaseView extends CaseResult {
  /** The case for the preview's forms, if they can hold it. */
  sample: PreviewForms | undefined;
}

export interface Inspected {
  /** `unknown`: no format was chosen, and none fits. */
  verdict: "verified" | "opened" | "refused" | "unknown";
  summary: string;
  hints: string[];
  facts: [string, string][];
  data: Shown | undefined;
  /** The bytes over which a signature did not verify. */
  checked: Shown | undefined;
  stages: StageView[];
}

/** The requests that a change treats differently. Each `more` counts what is left out. */
export interface EffectsView {
  listed: {
    losses: string[];
    changes: string[];
    examples: { text: string; routes: string }[];
    more: number;
  }[];
  more: number;
  caveat: string | undefined;
}

/** What writing one policy over another changes. */
export interface ChangeView {
  before: string | null;
  after: string;
  same: boolean;
  summary: { kind: string; name: string; details: string[] }[];
  /** Unset where there are not two policies to compare. */
  effects: EffectsView | undefined;
  /** Why the new policy may not be written. */
  problems: string[];
  /** A line for each test that the new policy fails. */
  failures: string[];
  /** What would keep it from working on Cloudflare. Empty for local KV. */
  warnings: string[];
}

export interface KvState {
  /** Which KV, in words. */
  where: string;
  /** The stored policy. A write sends it back, and is refused if KV holds another by then. */
  stored: string | null;
  history: { id: string; time: string }[];
}
