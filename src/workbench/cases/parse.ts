import { getNodeValue, type Node, type ParseError, parseTree } from "jsonc-parser";
import { locate, problemLine, type TextProblem } from "../../policy/error.ts";
import { syntaxWords } from "../../policy/parse.ts";
import { Diagnostics, quoted } from "../../schema/diagnostics.ts";
import { validate } from "../../schema/validate.ts";
import { FINDING, UserError } from "../user-error.ts";
import { type ExactJson, exactJson, isTooDeep } from "./exact-json.ts";
import { type CaseSpec, casesSchema } from "./schema.ts";

/** A body as a case gives it: in one of three spellings, or not at all. */
export interface Content {
  body?: ExactJson | undefined;
  text?: string | undefined;
  base64?: string | undefined;
}

/** A message of a case, in which `body` has become an `ExactJson`. */
type WithContent<T> = T extends { body?: unknown } ? Omit<T, keyof Content> & Content : T;
type Expected = CaseSpec["expect"];

export interface Case {
  name?: string | undefined;
  request: WithContent<Exclude<CaseSpec["request"], string>>;
  origin?: WithContent<CaseSpec["origin"]>;
  expect: Omit<Expected, "originRequest" | "reply"> & {
    originRequest?: WithContent<Expected["originRequest"]>;
    reply?: WithContent<Expected["reply"]>;
  };
}

export interface LocatedCase extends Case {
  /** Where it starts in its file. */
  line: number;
}

/** An object's members as plain values, but for `body`, whose every digit counts. */
function plainValue(node: Node, text: string, diagnostics: Diagnostics): unknown {
  if (node.type === "array")
    return node.children?.map((item, index) => plainValue(item, text, diagnostics.at(index)));
  if (node.type !== "object") return getNodeValue(node);
  const members = new Map<string, unknown>();
  const isHeaders = diagnostics.path.at(-1) === "headers";
  for (const { children } of node.children ?? []) {
    const [{ value: name }, value] = children as [Node, Node];
    if (members.has(name))
      diagnostics.at(name).report(`${quoted(name)} appears twice. Keep one.`, true);
    const isBody = name === "body" && !isHeaders;
    members.set(
      name,
      isBody ? exactJson(value, text) : plainValue(value, text, diagnostics.at(name)),
    );
  }
  if (!isHeaders && ["body", "text", "base64"].filter((name) => members.has(name)).length > 1)
    diagnostics.report("has more than one of body, text and base64. Keep one.");
  if (diagnostics.path.at(-1) === "expect" && members.size === 0 && diagnostics.path.length === 2)
    diagnostics.report("must expect something, or the case could never fail.");
  return Object.fromEntries(members);
}

/** The list of a cases file, if it has one. Bad syntax throws a `UserError` with its place. */
export function parseList(text: string, file: string): Node | undefined {
  if (isTooDeep(text)) throw new UserError(`${file}: it is nested too deeply.`, FINDING);
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  if (!first) return root;
  const message = `not valid JSON: ${syntaxWords(first.error)}.`;
  throw refusal(text, file, [{ path: [], message, offset: first.offset }]);
}

function refusal(text: string, file: string, problems: TextProblem[]): UserError {
  const lines = locate(text, problems).map((problem) => problemLine(file, problem));
  return new UserError(lines.join("\n"), FINDING);
}

/** Reads a cases file's text. A `UserError` lists every error in it, with line and column. */
export function parseCases(text: string, file: string): LocatedCase[] {
  const root = parseList(text, file);
  if (!root) return [];
  const diagnostics = new Diagnostics();
  const specs = plainValue(root, text, diagnostics);
  if (!validate(casesSchema, specs, diagnostics) || diagnostics.problems.length > 0)
    throw refusal(text, file, diagnostics.problems);

  let [line, counted] = [1, 0];
  return (root.children ?? []).map(({ offset }, index) => {
    const spec = specs[index] as CaseSpec;
    line += text.slice(counted, offset).split(/\r\n?|\n/).length - 1;
    counted = offset;
    const request = typeof spec.request === "string" ? { line: spec.request } : spec.request;
    return { ...spec, request, line } as LocatedCase;
  });
}
