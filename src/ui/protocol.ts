// What the server and the page say to each other. Types only, so that neither bundles the other.

export interface JsonSchema {
  $ref?: string;
  $defs?: Record<string, JsonSchema>;
  definitions?: Record<string, JsonSchema>;
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
  type?: string | string[];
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

/**
 * The policy file, with line feeds for its line ends. The revision is null where the file is gone.
 */
export interface Snapshot {
  text: string;
  revision: string | null;
}

export interface Session {
  fileName: string;
  kv: "local" | "remote";
  vocabulary: Vocabulary;
  file: Snapshot;
}

export interface Finding {
  severity: "error" | "warning";
  place: string;
  message: string;
  offset: number;
  length: number;
  line: number;
  column: number;
}

export interface StepView {
  kind: string;
  detail: string;
}

/** A request as it is typed: one header a line. */
export interface TypedRequest {
  method: string;
  target: string;
  headers: string;
  body: string;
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

export interface TypedAnswer {
  timesOut: boolean;
  status: string;
  headers: string;
  body: string;
}

export interface Inspection {
  response: string;
  format: string;
  key: string;
  secret: string;
  request: string;
}

export interface Previewed {
  route: { index: number | null; name: string; format: string };
  notes: string[];
  fault: { code: string; detail: string } | undefined;
  stages: StageView[];
  /** The response, ready for the inspector, where a public key is all that it takes. */
  inspection: Inspection | undefined;
}

/** A test case, and how it fared. */
export interface CaseView {
  name: string;
  line: number;
  passed: boolean;
  differences: { place: string; expected: string; actual: string }[];
  notes: string[];
  /** The case for the preview's forms, if they can hold it. */
  sample: { request: TypedRequest; answer: TypedAnswer } | undefined;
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
export interface Change {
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
  /** The stored policy. A write names it, and is refused if KV holds another by then. */
  stored: string | null;
  history: { id: string; time: string }[];
}

/** Each action, from what the page sends to what it gets. */
export interface Actions {
  session(input: object): Session;
  read(input: { known: string | null }): Snapshot | null;
  /**
   * `file` is what is on disk afterwards. If that was not the revision `over`, nothing was saved.
   */
  save(input: { text: string; over: string | null }): { saved: boolean; file: Snapshot };
  check(input: { text: string }): Checked;
  preview(input: { text: string; request: TypedRequest; answer: TypedAnswer }): Previewed;
  cases(input: { text: string }): { file: string; cases: CaseView[] };
  saveCase(input: { text: string; request: TypedRequest; answer: TypedAnswer }): { file: string };
  inspect(input: Inspection & { text: string }): Inspected;
  /** `format` is JSON text, or null if none was found. */
  infer(input: Pick<Inspection, "response" | "key" | "request"> & { effort: "quick" | "full" }): {
    format: string | null;
    isBuiltIn: boolean;
    choices: string[];
    notes: string[];
  };
  kv(input: object): KvState;
  /** From the stored policy to the file, at the revision that it has now. */
  compare(input: { stored: string | null }): { revision: string | null; change: Change };
  /** `force` writes the policy although its tests fail. */
  push(input: {
    revision: string | null;
    stored: string | null;
    force?: boolean | undefined;
  }): null;
  version(input: { id: string; stored: string | null }): Change;
  rollback(input: { id: string; stored: string | null }): null;
}

export type Input<Name extends keyof Actions> = Parameters<Actions[Name]>[0];
export type Output<Name extends keyof Actions> = ReturnType<Actions[Name]>;
