import { type KeyRef, Keyring } from "../crypto/keyring.ts";
import { type FormatInput, Formats } from "../format/formats.ts";
import { Diagnostics, type Problem, pathText } from "../schema/diagnostics.ts";
import { validate } from "../schema/validate.ts";
import { PolicyError, type TextProblem } from "./error.ts";
import { type IdentityHeaders, identityHeadersOf } from "./identity-headers.ts";
import { compileKey } from "./keys.ts";
import { parseJsonc } from "./parse.ts";
import { compilePattern } from "./pattern.ts";
import type { Route } from "./route.ts";
import { checkKeySeparation, checkNames, checkRoute, hasCatchAll } from "./route-checks.ts";
import { RouteTree } from "./route-tree.ts";
import { type PolicyDocument, policySchema } from "./schema.ts";
import { compileSettings, INITIAL_SETTINGS, settingsInEffect } from "./settings.ts";
import { compileWhen } from "./when.ts";

/** A policy, compiled: a request does no schema work, template parsing or key import. */
export interface Policy {
  /** Its text, less a byte-order mark. */
  text: string;
  document: PolicyDocument;
  defaults: Route;
  routes: readonly Route[];
  tree: RouteTree;
  formats: Formats;
  publish: readonly KeyRef[];
  keyring: Keyring;
  identityHeaders: IdentityHeaders;
  /** If any route has `once`: the longest tolerance among those, for which a claim must last. */
  replayWindowSeconds: number | undefined;
}

export const everyRoute = (policy: Policy): Route[] => [policy.defaults, ...policy.routes];

/** The routes that can get a request. Behind a catch-all route, the defaults never do. */
export const routesInUse = (policy: Policy): readonly Route[] =>
  hasCatchAll(policy.routes) ? policy.routes : everyRoute(policy);

function build(
  text: string,
  document: PolicyDocument,
  inCode: Record<string, FormatInput>,
  diagnostics: Diagnostics,
): Policy {
  const formats = new Formats(inCode, document.formats, diagnostics.at("formats"));
  const general = document.defaults ?? {};
  const specs = document.routes ?? [];
  const inherited = compileSettings(general, INITIAL_SETTINGS, formats, diagnostics.at("defaults"));
  const everything = compilePattern("/*", diagnostics);
  const defaults = {
    ...settingsInEffect(inherited),
    name: "defaults",
    match: "/*",
    index: specs.length,
    pattern: everything,
    conditions: [],
    written: [general],
  };

  const tree = new RouteTree();
  const routes = specs.map((spec, index): Route => {
    const at = diagnostics.at("routes", index);
    const settings = settingsInEffect(compileSettings(spec, inherited, formats, at));
    const pattern = compilePattern(spec.match, at.at("match"));
    const { vars } = settings;
    const route = Object.assign(settings, {
      name: spec.name ?? spec.match,
      match: spec.match,
      index,
      pattern,
      conditions: spec.when ? compileWhen(spec.when, { pattern, vars }, at.at("when")) : [],
      written: [general, spec],
    });
    checkRoute(route, at);
    tree.add(route);
    return route;
  });
  checkNames(specs, diagnostics.at("routes"));
  const inUse = hasCatchAll(routes) ? routes : [...routes, defaults];
  const diagnosticsOf = (route: Route): Diagnostics =>
    route === defaults ? diagnostics.at("defaults") : diagnostics.at("routes", route.index);
  if (inUse !== routes) checkRoute(defaults, diagnosticsOf(defaults));
  const keyring = new Keyring({ signingKeys: checkKeySeparation(inUse, diagnosticsOf) });
  const tolerances = inUse
    .filter(({ once }) => once)
    .map(({ requestFormat }) => requestFormat.toleranceSeconds ?? 0);
  const replayWindowSeconds = tolerances.length > 0 ? Math.max(...tolerances) : undefined;
  const publish = (document.publish ?? []).map((spec, index) =>
    compileKey(spec, diagnostics.at("publish", index)),
  );
  return {
    text,
    document,
    defaults,
    routes,
    tree,
    formats,
    publish,
    keyring,
    identityHeaders: identityHeadersOf(inUse),
    replayWindowSeconds,
  };
}

/** Removes each setting that fails the schema, so that errors in the others are reported too. */
function withoutInvalid(
  document: Record<string, unknown>,
  refused: readonly Problem[],
): PolicyDocument {
  for (const { path } of refused) {
    const [section = "", second = "", third = ""] = path;
    const holder = document[section] as Record<string | number, Record<string, unknown>>;
    if (!holder || path.length === 1 || section === "publish") delete document[section];
    else if (section === "defaults" && !`${second}`.toLowerCase().endsWith("format"))
      delete holder[second];
    else if (section === "routes" && path.length === 2) holder[second] = { match: "/" };
    else if (section === "routes" && third === "match")
      Object.assign(holder[second] ?? {}, { match: "/" });
    else if (section === "routes" && !`${third}`.toLowerCase().endsWith("format"))
      delete holder[second]?.[third];
  }
  return document as PolicyDocument;
}

/** Compiles a policy's text. A `PolicyError` lists every error in it, with line and column. */
export function compilePolicy(source: string, inCode: Record<string, FormatInput> = {}): Policy {
  const text = source.replace(/^\ufeff/, "");
  const repeated: TextProblem[] = [];
  const value = parseJsonc(text, repeated);
  const schema = new Diagnostics();
  const valid = validate(policySchema, value, schema);
  if (schema.problems.some(({ path }) => path.length === 0))
    throw new PolicyError(text, schema.problems);

  const diagnostics = new Diagnostics();
  const document = valid
    ? value
    : withoutInvalid(value as Record<string, unknown>, schema.problems);
  const policy = build(text, document, inCode, diagnostics);
  const reported = new Set(schema.problems.map(({ path }) => pathText(path)));
  const problems = [
    ...repeated,
    ...schema.problems,
    ...diagnostics.problems.filter(({ path }) => !reported.has(pathText(path))),
  ];
  if (problems.length > 0) throw new PolicyError(text, problems);
  return policy;
}
