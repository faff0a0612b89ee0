import { addCase, casesFileOf, readCases } from "../../workbench/cases/file.ts";
import { recordCase } from "../../workbench/cases/record.ts";
import { type CaseResult, runCases } from "../../workbench/cases/run.ts";
import type { Case, Content } from "../../workbench/cases/schema.ts";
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

const typedBody = ({ body, text = "" }: Content): string => (body ? compactJson(body) : text);

/** The case as the preview's forms hold it, unless it needs more, such as a Base64 body. */
function sampleOf({ request, origin = {} }: Case): PreviewForms | undefined {
  const isTypeable = [request, origin].every(({ base64, asIs }) => base64 === undefined && !asIs);
  if (!isTypeable || request.signer !== undefined || origin.fails === "unreachable")
    return undefined;
  const [, method = "GET", target = ""] = /^\s*(?:([a-z-]+)\s+)?(.*)$/is.exec(request.line) ?? [];
  return {
    request: { method, target, headers: typedHeaders(request.headers), body: typedBody(request) },
    answer: {
      timesOut: origin.fails === "timeout",
      status: `${origin.status ?? 200}`,
      headers: typedHeaders(origin.headers),
      body: typedBody(origin),
    },
  };
}

export const failureLine = ({ name, differences: [first], notes }: CaseResult): string =>
  `${name}: ${first ? `${first.place} is ${first.actual}, not ${first.expected}` : notes[0]}`;

/** A test case's result, and the case for the preview's forms, if they can hold it. */
export type CaseView = CaseResult & { sample: PreviewForms | undefined };

/** Runs the cases beside the policy file against the editor's text. */
export async function runForPage({ text }: Input<"cases">, workspace: Workspace) {
  const file = await casesFileOf(workspace.policyFile);
  const given = (await exists(file)) ? await readCases(file) : [];
  const cases: CaseView[] = (await runCases(text, given, workspace)).map((result, index) => ({
    ...result,
    differences: result.differences.slice(0, MAX_DIFFERENCES),
    sample: sampleOf(given[index] as Case),
  }));
  return { file, cases };
}

export async function saveCase(input: Input<"saveCase">, workspace: Workspace) {
  const file = await casesFileOf(workspace.policyFile);
  const policy = compileWith(input.text, workspace);
  await addCase(file, await recordCase(policy, previewInput(input, workspace)));
  return { file };
}
