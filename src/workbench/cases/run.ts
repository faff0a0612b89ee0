// Runs test cases against a policy, and compares what happens with what each case expects.

import { grouped } from "../../collections.ts";
import type { Policy } from "../../policy/compile.ts";
import { type Path, pathText } from "../../schema/diagnostics.ts";
import type { ExactJson } from "../exact-json.ts";
import { compactJson, exactFromValue, parseExact, withPlainEscapes } from "../exact-json.ts";
import { exists } from "../files.ts";
import { compileWith, type PolicyOptions } from "../policy-file.ts";
import { UserError } from "../user-error.ts";
import { readCases } from "./file.ts";
import { type Observation, type Observed, observe } from "./observe.ts";
import { ANY, type Case, type Content, type LocatedCase } from "./schema.ts";

/** One thing that is not as a case expects. */
interface Difference {
  /** `reply.body.data.phone` */
  place: string;
  expected: string;
  actual: string;
}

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

/** Compares what is not a body, such as a header. Undefined expects anything, and null nothing. */
function compareValues(path: Path, expected: unknown, actual: unknown): Difference[] {
  const [wanted, got] = [expected, actual].map((value) =>
    value === null || value === undefined ? undefined : exactFromValue(value),
  );
  return expected === undefined ? [] : compareJson(path, wanted, got);
}

/** Members are matched by name, in any order. Those with a repeated name are matched in turn. */
function compareEntries(path: Path, expected: ExactJson, actual: ExactJson): Difference[] {
  const [wanted, got] = [expected, actual].map(({ entries }) => grouped(entries, ([key]) => key));
  return [...new Set([...expected.entries, ...actual.entries].map(([key]) => key))].flatMap(
    (key) => {
      const [ours = [], theirs = []] = [wanted?.get(key), got?.get(key)];
      return (ours.length > theirs.length ? ours : theirs).flatMap((_, at) =>
        compareJson([...path, key], ours[at]?.[1], theirs[at]?.[1]),
      );
    },
  );
}

/** Strings are compared by their characters, however escaped, and numbers by their digits. */
function compareJson(path: Path, expected?: ExactJson, actual?: ExactJson): Difference[] {
  if (expected && expected.type !== "scalar" && expected.type === actual?.type)
    return compareEntries(path, expected, actual);
  const shown = (value?: ExactJson): string =>
    value ? withPlainEscapes(compactJson(value)) : ABSENT;
  const [wanted, got] = [shown(expected), shown(actual)];
  const isMet = wanted === got || (actual && wanted === `"${ANY}"`);
  return isMet ? [] : [differenceAt(path, wanted, got)];
}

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

/** `POST /orders?full=1`, or with `isWhole` the same with the whole URL. */
export const requestLineOf = ({ method, url }: Observed, isWhole = false): string =>
  `${method} ${isWhole ? url : `${url?.pathname}${url?.search}`}`;

function compareMessage(name: string, expected: Expected, actual: Observed): Difference[] {
  const simple = ["status", "code", "message", "format", "signed", "encrypted"] as const;
  const expectsWholeUrl = /^\S+ https?:/i.test(expected.line ?? "");
  return [
    ...compareValues([name, "line"], expected.line, requestLineOf(actual, expectsWholeUrl)),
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
    message ? requestLineOf(message) : "no call to the origin";
  return [
    ...compareValues(["route"], expected.route, actual.route.name),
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

/** `GET /a (origin: 404)`, since cases often share a request and differ in how the origin fails. */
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
