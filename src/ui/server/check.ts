import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import { cached } from "../../collections.ts";
import { attempt } from "../../fault.ts";
import { BUILT_IN } from "../../format/built-in.ts";
import { Formats } from "../../format/formats.ts";
import type { Route } from "../../policy/route.ts";
import { hasCatchAll } from "../../policy/route-checks.ts";
import { policySchema, type RouteSpec } from "../../policy/schema.ts";
import { toJsonSchema } from "../../schema/json-schema.ts";
import { FILTER_NAMES } from "../../template/filters.ts";
import { VARIABLE_NAMES } from "../../template/variables.ts";
import type { Warning } from "../../workbench/lint/findings.ts";
import { lint } from "../../workbench/lint/lint.ts";
import { codeFormatNames, compileWith } from "../../workbench/policy-file.ts";
import { reviewProject } from "../../workbench/project/warnings.ts";
import { UserError } from "../../workbench/user-error.ts";
import { typedHeaders } from "./cases.ts";
import type { Input, TypedRequest, Workspace } from "./inputs.ts";
import { fieldsSteps, openingSteps, type StepView, sealingSteps } from "./stages.ts";

/** What the editor can complete. */
export function vocabulary(codeFormats: readonly string[] = []) {
  const builtIn = new Formats();
  const stepsOf = (name: string): string[] =>
    sealingSteps(builtIn.require(name)).map(({ kind }) => kind);
  return {
    schema: toJsonSchema(policySchema),
    formats: [
      ...codeFormatNames({ codeFormats }).map((name) => ({ name, steps: ["in code"] })),
      ...Object.keys(BUILT_IN).map((name) => ({ name, steps: stepsOf(name) })),
    ],
    variables: VARIABLE_NAMES,
    filters: FILTER_NAMES,
  };
}

/** A request with the route's method, path and conditions. */
function sampleFor(
  { pattern }: Route,
  path: string,
  { host, accept, header, query }: RouteSpec["when"] = {},
): TypedRequest {
  const method = pattern.methods?.[0] ?? "GET";
  const filled = path.replace(/(?<=\/):[\w-]+(?=\/|$)/g, "42").replace(/\/\*$/, "/example");
  const search = `${new URLSearchParams(query)}`;
  return {
    method,
    target: filled.replace(/[?#]/g, encodeURIComponent) + (search && `?${search}`),
    headers: typedHeaders({ Host: host, Accept: accept, ...header }),
    body: /^(POST|PUT|PATCH)$/.test(method) ? '{"amount":1990}' : "",
  };
}

function originOf({ origin }: Route): string {
  if (origin instanceof URL) return origin.host + origin.pathname.replace(/\/$/, "");
  return typeof origin === "object" ? origin.service : (origin ?? "");
}

const answeringStep = (route: Route): StepView =>
  route.respond
    ? { kind: "respond", detail: `${route.respond.status}` }
    : { kind: "origin", detail: originOf(route) };

function stepsBeforeOrigin(route: Route): StepView[] {
  const rewrite = route.written.findLast((settings) => settings.rewrite !== undefined)?.rewrite;
  return [
    ...openingSteps(route.requestFormat),
    ...(route.once ? [{ kind: "once", detail: "no replays" }] : []),
    ...fieldsSteps(route, "requestFields"),
    ...(rewrite === undefined || route.respond ? [] : [{ kind: "rewrite", detail: rewrite }]),
    ...sealingSteps(route.originRequestFormat),
  ];
}

function stepsAfterOrigin(route: Route): StepView[] {
  const opening = openingSteps(route.originFormat);
  if (route.openapi) return [...opening, { kind: "openapi", detail: "rewritten" }];
  return [...opening, ...fieldsSteps(route, "fields"), ...sealingSteps(route.format)];
}

function viewOf(route: Route, spec: RouteSpec | undefined, warnings: Warning[], tree?: Node) {
  const pathAt = spec?.match.indexOf("/");
  const path = spec?.match.slice(pathAt).trim() ?? "/*";
  return {
    /** Its place in `routes`, as errors and warnings name it. The defaults have none. */
    index: spec ? route.index : null,
    methods: spec?.match.slice(0, pathAt).toUpperCase().match(/\w+/g) ?? [],
    path,
    when: route.conditions.map(({ subject, value }) => `${subject} is ${JSON.stringify(value)}`),
    /** Where it is written. */
    offset: tree && findNodeAtLocation(tree, spec ? ["routes", route.index] : ["defaults"])?.offset,
    format: route.openapi ? "openapi" : route.format.name,
    before: stepsBeforeOrigin(route),
    answer: answeringStep(route),
    after: stepsAfterOrigin(route),
    warnings: warnings.map(({ message }) => message),
    sample: sampleFor(route, path, spec?.when),
  };
}

/** The warnings that take wrangler's configuration to find, and have a place in the policy. */
function deploymentWarnings(text: string, workspace: Workspace): Warning[] {
  // A configuration that cannot be read must not stop the editor.
  const review = attempt(() => reviewProject(text, workspace), UserError);
  return review?.warnings.filter((each): each is Warning => "offset" in each) ?? [];
}

/**
 * A text's errors and warnings and, where it is valid, its routes in order. The defaults come last,
 * unless a catch-all route takes their requests.
 */
export async function check({ text }: Input<"check">, workspace: Workspace) {
  const { valid, errors, warnings } = await lint(text, workspace);
  if (valid) warnings.push(...deploymentWarnings(text, workspace));
  const findings = [...errors, ...warnings];
  if (!valid) return { findings };

  const { routes, defaults, document } = compileWith(text, workspace);
  const listsDefaults = !hasCatchAll(routes);
  const tree = parseTree(text, [], { allowTrailingComma: true });
  // A warning about a setting of the defaults is shown there, and not on each route that has it.
  const shown = new Map<number, Warning[]>();
  for (const warning of warnings) {
    const isOnDefaults = listsDefaults && warning.route === undefined;
    for (const index of isOnDefaults ? [defaults.index] : warning.routes)
      cached(shown, index, (): Warning[] => []).push(warning);
  }
  return {
    findings,
    routes: (listsDefaults ? [...routes, defaults] : routes).map((route, at) =>
      viewOf(route, document.routes?.[at], shown.get(at) ?? [], tree),
    ),
    formats: Object.keys(document.formats ?? {}),
  };
}
