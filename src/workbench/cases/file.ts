// The file of test cases: finding it, reading it, and adding a case to it or deleting one.

import { createHash } from "node:crypto";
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

function caseText({ name, at, request, origin, expect }: Case): string {
  const isJustLine = Object.values(request).filter((part) => part !== undefined).length === 1;
  const spec = { name, at, request: isJustLine ? request.line : request, origin, expect };
  return `  ${prettyJson(exactFromValue(spec), "  ")}`;
}

/** A hash of all that a case says, whatever its layout and comments. */
export const fingerprintOf = (given: Case): string =>
  createHash("sha256").update(caseText(given)).digest("base64url");

/** The first case that sends and expects the same as this one, under any name, at any time. */
export function findSame(cases: readonly LocatedCase[], wanted: Case): LocatedCase | undefined {
  const unnamed = (each: Case): string => caseText({ ...each, name: undefined, at: undefined });
  const text = unnamed(wanted);
  return cases.find((each) => unnamed(each) === text);
}

/** The offset of the comma that follows an item of a list, if one does. */
function commaAfter(text: string, { offset, length }: Node): number | undefined {
  const scanner = createScanner(text, true);
  scanner.setPosition(offset + length);
  scanner.scan();
  return text[scanner.getTokenOffset()] === "," ? scanner.getTokenOffset() : undefined;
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
  const comma = last && commaAfter(text, last) === undefined ? "," : "";
  return (
    onNewLine(text.slice(0, end) + comma + text.slice(end, close), `${item}\n`) + text.slice(close)
  );
}

/** The text less a part of it, and less that part's line if nothing else stands there. */
function cut(text: string, from: number, to: number): string {
  const lineStart = text.lastIndexOf("\n", from) + 1;
  const [rest] = /^[ \t]*\r?\n/.exec(text.slice(to)) ?? [];
  return rest && text.slice(lineStart, from).trim() === ""
    ? text.slice(0, lineStart) + text.slice(to + rest.length)
    : text.slice(0, from) + text.slice(to);
}

/** Takes an item and one comma out of a list. The comments around the item stay. */
function without(text: string, items: readonly Node[], index: number): string {
  const [item, previous] = [items[index] as Node, items[index - 1]];
  const [from, to] = [item.offset, item.offset + item.length];
  // Of two cuts the later is made first, so that the other's offsets still hold.
  const next = commaAfter(text, item);
  if (next !== undefined) return cut(cut(text, next, next + 1), from, to);
  const earlier = previous && commaAfter(text, previous);
  const rest = cut(text, from, to);
  return earlier === undefined ? rest : cut(rest, earlier, earlier + 1);
}

/** Reads a cases file, which need not exist, to change it. `write` keeps its encoding. */
async function openCases(file: string) {
  const isThere = await exists(file);
  const bytes = isThere ? await readBytes(file) : NO_BYTES;
  const text = decodeText(bytes, file);
  async function write(changed: string): Promise<LocatedCase[]> {
    const cases = parseCases(changed, file);
    if (isThere) await assertWritable(file);
    await replaceFile(file, encodeLike(bytes, changed));
    return cases;
  }
  return { text, cases: parseCases(text, file), list: parseList(text, file), write };
}

/**
 * Adds a case to a file, unless that has the same case already. The result has the line of the
 * case, and how many `cases` the file then has.
 */
export async function addCase(file: string, given: Case) {
  const { text, cases, list, write } = await openCases(file);
  const same = findSame(cases, given);
  const all = same ? cases : await write(appended(text, list, caseText(given)));
  return { file, cases: all.length, added: !same, line: (same ?? all.at(-1))?.line };
}

/** Deletes the case at an index, if that is still the one with this fingerprint. */
export async function deleteCase(file: string, index: number, fingerprint: string): Promise<void> {
  const { text, cases, list, write } = await openCases(file);
  const found = cases[index];
  if (!found || fingerprintOf(found) !== fingerprint)
    throw new UserError(`${file} has changed since this test was shown. Look at it again.`);
  await write(without(text, list?.children ?? [], index));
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
