// The file of test cases: finding it, reading it, and adding a case to it.

import { dirname, join, parse } from "node:path";
import { createScanner, type Node, type ParseError, parseTree } from "jsonc-parser";
import { NO_BYTES } from "../../bytes/bytes.ts";
import { lineAndColumn, locate } from "../../policy/error.ts";
import { repeatMessage, syntaxProblem } from "../../policy/parse.ts";
import { Diagnostics } from "../../schema/diagnostics.ts";
import { validate } from "../../schema/validate.ts";
import {
  type ExactJson,
  exactFromNode,
  exactFromValue,
  isTooDeep,
  prettyJson,
} from "../exact-json.ts";
import {
  assertWritable,
  decodeText,
  encodeLike,
  exists,
  readBytes,
  readText,
  replaceFile,
} from "../files.ts";
import { invalidFile } from "../policy-file.ts";
import { FINDING, UserError } from "../user-error.ts";
import { type Case, casesSchema, type LocatedCase } from "./schema.ts";

export const DEFAULT_CASES_FILE = "policy.test.jsonc";

/** The cases of `staging.jsonc` are in `staging.test.jsonc`, or else in `policy.test.jsonc`. */
export async function casesFileOf(policyFile: string): Promise<string> {
  const shared = join(dirname(policyFile), DEFAULT_CASES_FILE);
  if (policyFile === "-") return shared;
  const { dir, name } = parse(policyFile);
  const own = join(dir, `${name}.test.jsonc`);
  return !(await exists(own)) && (await exists(shared)) ? shared : own;
}

/** A tree as a plain value, except that each message's `body` stays a tree. */
function plainValue({ type, json, entries }: ExactJson, diagnostics: Diagnostics): unknown {
  if (type === "scalar") return JSON.parse(json);
  if (type === "array") return entries.map(([at, item]) => plainValue(item, diagnostics.at(at)));
  const members = new Map<string | number, unknown>();
  const isHeaders = diagnostics.path.at(-1) === "headers";
  for (const [name, value] of entries) {
    const at = diagnostics.at(name);
    if (members.has(name)) at.report(repeatMessage(`${name}`), { inName: true });
    members.set(name, name === "body" && !isHeaders ? value : plainValue(value, at));
  }
  if (!isHeaders && ["body", "text", "base64"].filter((name) => members.has(name)).length > 1)
    diagnostics.report("has more than one of body, text and base64. Keep one.");
  if (diagnostics.path.at(-1) === "expect" && members.size === 0 && diagnostics.path.length === 2)
    diagnostics.report("must expect something, or the case could never fail.");
  return Object.fromEntries(members);
}

/** The list of a cases file, if it has one. Bad syntax throws a `UserError` with its place. */
function parseList(text: string, file: string): Node | undefined {
  if (isTooDeep(text)) throw new UserError(`${file}: it is nested too deeply.`, FINDING);
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  if (!first) return root;
  throw invalidFile(file, locate(text, [syntaxProblem(text, first)]));
}

/** Reads a cases file's text. A `UserError` lists every error in it, with line and column. */
export function parseCases(text: string, file: string): LocatedCase[] {
  const root = parseList(text, file);
  if (!root) return [];
  const diagnostics = new Diagnostics();
  const specs = plainValue(exactFromNode(root, text), diagnostics);
  if (!validate(casesSchema, specs, diagnostics) || diagnostics.problems.length > 0)
    throw invalidFile(file, locate(text, diagnostics.problems));

  // Each line is counted once, from the previous case on.
  let [line, counted] = [1, 0];
  return specs.map((spec, index) => {
    const offset = root.children?.[index]?.offset ?? 0;
    line += lineAndColumn(text.slice(counted), offset - counted)[0] - 1;
    counted = offset;
    const request = typeof spec.request === "string" ? { line: spec.request } : spec.request;
    return { ...spec, request, line };
  });
}

export const readCases = async (file: string): Promise<LocatedCase[]> =>
  parseCases(await readText(file), file);

function caseText({ name, request, origin, expect }: Case): string {
  const isJustLine = Object.values(request).filter((part) => part !== undefined).length === 1;
  const spec = { name, request: isJustLine ? request.line : request, origin, expect };
  return `  ${prettyJson(exactFromValue(spec), "  ")}`;
}

function isCommaNext(text: string, offset: number): boolean {
  const scanner = createScanner(text, true);
  scanner.setPosition(offset);
  scanner.scan();
  return text[scanner.getTokenOffset()] === ",";
}

/** Adds an item at the end of the list, and leaves every other character as it is. */
function appended(text: string, list: Node | undefined, item: string): string {
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const onNewLine = (before: string, lines: string): string =>
    before +
    (before === "" || before.endsWith("\n") ? "" : newline) +
    lines.replaceAll("\n", newline);
  if (!list) return onNewLine(text, `[\n${item}\n]\n`);
  const close = list.offset + list.length - 1;
  const last = list.children?.at(-1);
  const end = last ? last.offset + last.length : close;
  const comma = last && !isCommaNext(text, end) ? "," : "";
  return (
    onNewLine(text.slice(0, end) + comma + text.slice(end, close), `${item}\n`) + text.slice(close)
  );
}

/** Adds a case to a file, which keeps its comments and encoding. Returns how many it then has. */
export async function addCase(file: string, added: Case): Promise<number> {
  const isThere = await exists(file);
  const bytes = isThere ? await readBytes(file) : NO_BYTES;
  const before = decodeText(bytes, file);
  parseCases(before, file);
  const after = appended(before, parseList(before, file), caseText(added));
  const { length } = parseCases(after, file);
  if (isThere) await assertWritable(file);
  await replaceFile(file, encodeLike(bytes, after));
  return length;
}

/** A new project's file. Its only case is a comment, so editing the policy never blocks `push`. */
export const STARTER_CASES = `// What the policy must keep doing. \
\`waxseal test\` runs these cases, and so does \`waxseal push\`.
// Add one with: waxseal preview "GET /orders/7" --body order.json --save
[
  // {
  //   "name": "an order is wrapped and signed",
  //   "request": "GET /orders/7",
  //   "origin": { "body": { "id": 7 } },
  //   "expect": {
  //     "route": "defaults",
  //     "originRequest": { "line": "GET /orders/7" },
  //     "reply": {
  //       "status": 200,
  //       "signed": true,
  //       "body": { "code": 200, "message": "success", "data": { "id": 7 } }
  //     }
  //   }
  // }
]
`;
