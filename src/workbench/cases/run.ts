import type { Policy } from "../../policy/compile.ts";
import { pathText } from "../../schema/diagnostics.ts";
import type { ExactJson } from "../exact-json.ts";
import { compactJson, parseExact } from "../exact-json.ts";
import { exists } from "../files.ts";
import type { PolicyOptions } from "../policy-file.ts";
import { compileWith } from "../policy-file.ts";
import { UserError } from "../user-error.ts";
import { readCases } from "./file.ts";
import type { Observation, Observed } from "./observe.ts";
import { observe } from "./observe.ts";
import type { Case, Content, LocatedCase } from "./schema.ts";
import { ANY } from "./schema.ts";

/** One thing that is not as a case expects. */
interface Difference {
  /** `reply.body.data.phone` */
  place: string;
  expected: string;
  actual: string;
}

type Path = (string | number)[];
type Expected = NonNullable<Case["expect"]["reply"]> & { line?: string | undefined };

const ABSENT = "nothing";
const MAX_SHOWN = 120;

/** Long values are shown from a little before the first character in which they differ. */
function differenceAt(path: Path, expected: string, actual: string): Difference {
  let same = 0;
  while (same < expected.length && expected[same] === actual[same]) same++;
  const from = Math.max(expected.length, actual.length) > MAX_SHOWN ? Math.max(same - 30, 0) : 0;
  const cut = (text: string): string =>
    (from > 0 ? "…" : "") +
    text.slice(from, from + MAX_SHOWN).toWellFormed() +
    (text.length > from + MAX_SHOWN ? "…" : "");
  return { place: pathText(path), expected: cut(expected), actual: cut(actual) };
}

function compareValues(path: Path, expected: unknown, actual: unknown): Difference[] {
  if (expected === undefined || expected === actual) return [];
  if (expected === ANY && actual !== null && actual !== undefined) return [];
  const shown = (value: unknown): string =>
    value === null || value === undefined ? ABSENT : JSON.stringify(value);
  return [differenceAt(path, shown(expected), shown(actual))];
}

/** A string by its characters, however they are escaped. A number by its digits. */
const spelled = (json: string): string =>
  json.startsWith('"') ? JSON.stringify(JSON.parse(json)) : json;

function compareJson(path: Path, expected?: ExactJson, actual?: ExactJson): Difference[] {
  if (expected?.type === "object" && actual?.type === "object") {
    const [wanted, got] = [expected, actual].map(({ members }) => {
      const byName = new Map<string, ExactJson[]>();
      for (const [name, value] of members) byName.set(name, [...(byName.get(name) ?? []), value]);
      return byName;
    }) as [Map<string, ExactJson[]>, Map<string, ExactJson[]>];
    return [...new Set([...wanted.keys(), ...got.keys()])].flatMap((name) =>
      pairwise(wanted.get(name), got.get(name), (a, b) => compareJson([...path, name], a, b)),
    );
  }
  if (expected?.type === "array" && actual?.type === "array")
    return pairwise(expected.items, actual.items, (a, b, at) => compareJson([...path, at], a, b));
  const [wanted, got] = [expected, actual].map((value) =>
    value ? spelled(compactJson(value)) : ABSENT,
  ) as [string, string];
  return wanted === got || (actual && wanted === `"${ANY}"`)
    ? []
    : [differenceAt(path, wanted, got)];
}

/** Compares two lists item by item, to the end of the longer. */
const pairwise = (
  expected: ExactJson[] = [],
  actual: ExactJson[] = [],
  compare: (a: ExactJson | undefined, b: ExactJson | undefined, at: number) => Difference[],
): Difference[] =>
  (expected.length > actual.length ? expected : actual).flatMap((_, at) =>
    compare(expected[at], actual[at], at),
  );

function compareContent(name: string, expected: Content, bytes: Uint8Array): Difference[] {
  const buffer = Buffer.from(bytes);
  if (expected.base64 !== undefined)
    return compareValues([name, "base64"], expected.base64, buffer.toString("base64"));
  const text = buffer.toString();
  if (!expected.body) return compareValues([name, "text"], expected.text, text);
  const actual = parseExact(text);
  if (actual || !text) return compareJson([name, "body"], expected.body, actual);
  return [
    differenceAt([name, "body"], compactJson(expected.body), `the text ${JSON.stringify(text)}`),
  ];
}

/** A line is compared with the whole URL only where it gives one. */
function lineLike(expected: string | undefined, { method, url }: Observed): string {
  const isWhole = /^\S+ https?:/i.test(expected ?? "");
  return `${method} ${isWhole ? url : `${url?.pathname}${url?.search}`}`;
}

function compareMessage(name: string, expected: Expected, actual: Observed): Difference[] {
  const simple = ["status", "code", "message", "format", "signed", "encrypted"] as const;
  return [
    ...compareValues([name, "line"], expected.line, lineLike(expected.line, actual)),
    ...simple.flatMap((part) => compareValues([name, part], expected[part], actual[part])),
    ...Object.entries(expected.headers ?? {}).flatMap(([header, value]) =>
      compareValues([name, "headers", header], value, actual.headers.get(header)),
    ),
    ...compareContent(name, expected, actual.body),
  ];
}

/** How what happened differs from what a case expects. */
function compare(expected: Case["expect"], actual: Observation): Difference[] {
  const messages = ["request", "originRequest", "origin", "reply"] as const;
  const called = (message: Observed | null): string =>
    message ? lineLike(undefined, message) : "no call to the origin";
  return [
    ...compareValues(["route"], expected.route, actual.route),
    ...messages.flatMap((name): Difference[] => {
      const [wanted, got] = [expected[name], actual[name]];
      if (wanted && got) return compareMessage(name, wanted, got);
      if (wanted === undefined || wanted === got) return [];
      return [{ place: name, expected: wanted ? "a call" : called(null), actual: called(got) }];
    }),
  ];
}

export interface CaseResult {
  name: string;
  line: number;
  passed: boolean;
  differences: Difference[];
  /** For a failure: why the case could not run, or what went wrong on the way. */
  notes: string[];
}

export interface TestReport {
  file: string;
  passed: boolean;
  cases: CaseResult[];
  /** Why the file's cases could not be read. */
  unreadable?: string;
}

/** Cases often share a request, and differ in the origin's failure. */
function defaultName({ request, origin: { status = 200, fails } = {} }: LocatedCase): string {
  return fails || status !== 200 ? `${request.line} (origin: ${fails ?? status})` : request.line;
}

async function runCase(policy: Policy, given: LocatedCase): Promise<CaseResult> {
  const { name = defaultName(given), line } = given;
  try {
    const seen = await observe(policy, given);
    const differences = compare(given.expect, seen);
    const passed = differences.length === 0;
    return { name, line, passed, differences, notes: passed ? [] : seen.notes };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { name, line, passed: false, differences: [], notes: [error.message] };
  }
}

/** Runs cases against a policy's text. An invalid policy throws a `PolicyError`. */
export async function runCases(
  policyText: string,
  cases: readonly LocatedCase[],
  options: PolicyOptions = {},
): Promise<CaseResult[]> {
  const policy = compileWith(policyText, options);
  const results: CaseResult[] = [];
  for (const each of cases) results.push(await runCase(policy, each));
  return results;
}

/** Runs the cases of a file, if there is one. A file that cannot be read is a failure. */
export async function runCasesFile(
  policyText: string,
  file: string,
  options: PolicyOptions = {},
): Promise<TestReport | undefined> {
  if (!(await exists(file))) return undefined;
  try {
    const cases = await runCases(policyText, await readCases(file), options);
    return { file, passed: cases.every(({ passed }) => passed), cases };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { file, passed: false, cases: [], unreadable: error.message };
  }
}
