import { dirname, join, parse } from "node:path";
import { createScanner, type Node } from "jsonc-parser";
import { NO_BYTES } from "../../bytes/bytes.ts";
import {
  assertWritable,
  decodeText,
  encodeLike,
  exists,
  readBytes,
  readText,
  replaceFile,
} from "../files.ts";
import { type ExactJson, prettyJson } from "./exact-json.ts";
import { type Case, type LocatedCase, parseCases, parseList } from "./parse.ts";

export const DEFAULT_CASES_FILE = "policy.test.jsonc";

/** The cases of `staging.jsonc` are in `staging.test.jsonc`, or else in `policy.test.jsonc`. */
export async function casesFileOf(policyFile: string): Promise<string> {
  const shared = join(dirname(policyFile), DEFAULT_CASES_FILE);
  if (policyFile === "-") return shared;
  const { dir, name } = parse(policyFile);
  const own = join(dir, `${name}.test.jsonc`);
  return !(await exists(own)) && (await exists(shared)) ? shared : own;
}

export const readCases = async (file: string): Promise<LocatedCase[]> =>
  parseCases(await readText(file), file);

/** A case's parts as a tree, less those that are undefined. A `body` is a tree already. */
function treeOf(value: unknown, parent?: string): ExactJson {
  if (typeof value !== "object" || value === null)
    return { type: "scalar", json: JSON.stringify(value) };
  if (Array.isArray(value)) return { type: "array", items: value.map((item) => treeOf(item)) };
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([name, member]): [string, ExactJson] => [
      name,
      name === "body" && parent !== "headers" ? member : treeOf(member, name),
    ]);
  return { type: "object", members };
}

function caseText({ name, request, origin, expect }: Case): string {
  const isJustLine = Object.values(request).filter((part) => part !== undefined).length === 1;
  const spec = { name, request: isJustLine ? request.line : request, origin, expect };
  return `  ${prettyJson(treeOf(spec), "  ")}`;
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
