import {
  addCase,
  casesFileOf,
  deleteCase,
  findSame,
  fingerprintOf,
  readCases,
} from "../../workbench/cases/file.ts";
import { recordCase } from "../../workbench/cases/record.ts";
import { type CaseResult, runCases } from "../../workbench/cases/run.ts";
import type { Case } from "../../workbench/cases/schema.ts";
import { compactJson } from "../../workbench/exact-json.ts";
import { exists } from "../../workbench/files.ts";
import { compileWith } from "../../workbench/policy-file.ts";
import type { Input, PreviewForms, Workspace } from "./inputs.ts";
import { previewInput } from "./preview.ts";

const MAX_DIFFERENCES = 20;

/** Headers as they are typed into a form, one a line. */
export const typedHeaders = (headers: Record<string, string | string[] | undefined> = {}): string =>
  Object.entries(headers)
    .flatMap(([name, values = []]) => [values].flat().map((value) => `${name}: ${value}`))
    .join("\n");

/** A case's message is sealed unless it says `asIs`, whatever it carries. */
const typed = ({ headers, body, text = "", asIs = false }: Omit<Case["request"], "line">) => ({
  headers: typedHeaders(headers),
  body: body ? compactJson(body) : text,
  asIs,
});

/** The case as the preview's forms hold it, unless it needs more, such as a Base64 body. */
function sampleOf({ request, origin = {} }: Case): PreviewForms | undefined {
  const isTypeable = [request, origin].every(({ base64 }) => base64 === undefined);
  if (!isTypeable || request.signer !== undefined || origin.fails === "unreachable")
    return undefined;
  const [, method = "GET", target = ""] = /^\s*(?:([a-z-]+)\s+)?(.*)$/is.exec(request.line) ?? [];
  return {
    request: { method, target, ...typed(request) },
    answer: {
      timesOut: origin.fails === "timeout",
      status: `${origin.status ?? 200}`,
      ...typed(origin),
    },
  };
}

export const failureLine = ({ name, differences: [first], notes }: CaseResult): string =>
  `${name}: ${first ? `${first.place} is ${first.actual}, not ${first.expected}` : notes[0]}`;

/** A test case's result, and the case for the preview's forms, if they can hold it. */
export type CaseView = CaseResult & Input<"deleteCase"> & { sample: PreviewForms | undefined };

async function storedCases({ policyFile }: Workspace) {
  const file = await casesFileOf(policyFile);
  return { file, given: (await exists(file)) ? await readCases(file) : [] };
}

/** Runs the cases beside the policy file against the editor's text. */
export async function runForPage({ text }: Input<"cases">, workspace: Workspace) {
  const { file, given } = await storedCases(workspace);
  const cases: CaseView[] = (await runCases(text, given, workspace)).map((result, index) => ({
    ...result,
    index,
    fingerprint: fingerprintOf(given[index] as Case),
    differences: result.differences.slice(0, MAX_DIFFERENCES),
    sample: sampleOf(given[index] as Case),
  }));
  return { file, cases };
}

const caseOf = async (
  input: Input<"preview">,
  workspace: Workspace,
  name?: string,
): Promise<Case> =>
  recordCase(compileWith(input.text, workspace), await previewInput(input, workspace), name);

/** The line of the case that saving this preview would repeat. Null if there is none. */
export async function findCase(input: Input<"preview">, workspace: Workspace) {
  const { given } = await storedCases(workspace);
  if (given.length === 0) return null;
  return findSame(given, await caseOf(input, workspace))?.line ?? null;
}

export async function saveCase({ name, ...input }: Input<"saveCase">, workspace: Workspace) {
  const recorded = await caseOf(input, workspace, name?.trim() || undefined);
  return addCase(await casesFileOf(workspace.policyFile), recorded);
}

export async function removeCase(
  { index, fingerprint }: Input<"deleteCase">,
  workspace: Workspace,
) {
  await deleteCase(await casesFileOf(workspace.policyFile), index, fingerprint);
  return null;
}
