// Lint rules about text that is valid, but does not mean what it seems to.

import { cached, memoize } from "../../collections.ts";
import type { FieldRules } from "../../json/rules/fields.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import { pathsIn } from "../../policy/field-rules.ts";
import { variablesOfRules } from "../../policy/headers.ts";
import { variablesOfRespond } from "../../policy/respond.ts";
import type { Route } from "../../policy/route.ts";
import { FORMAT_SETTINGS, type SettingsSpec } from "../../policy/settings.ts";
import { findOddCharacter } from "../../schema/characters.ts";
import { type Path, quoted } from "../../schema/diagnostics.ts";
import { type Variable, variablesIn } from "../../template/parse.ts";
import { atSetting, type Concern, routePath } from "./concern.ts";

/** A set of field rules, where it is written, and the routes that apply it. */
interface RuleSet {
  rules: FieldRules;
  path: Path;
  routes: Route[];
}

/** The defaults come first, so a set that routes inherit has its place there. */
const ruleSetsOf = memoize((policy: Policy): RuleSet[] => {
  const sets = new Map<FieldRules, RuleSet>();
  for (const route of everyRoute(policy)) {
    for (const setting of ["fields", "requestFields"] as const) {
      for (const rules of route[setting]?.sets ?? []) {
        const path = [...routePath(route), setting];
        cached(sets, rules, (): RuleSet => ({ rules, path, routes: [] })).routes.push(route);
      }
    }
  }
  return [...sets.values()];
});

/** The part of a concern that names a text's first odd character. Undefined if it has none. */
function oddIn(text: string, what: string): Pick<Concern, "rule" | "message"> | undefined {
  const odd = findOddCharacter(text);
  if (!odd) return undefined;
  const isAtEdge = odd.plain === " " && !text.slice(odd.index).trim();
  const message =
    `this ${what} holds ${odd.name}, so it may select nothing. ` +
    (isAtEdge ? "Delete it." : odd.advice);
  return { rule: "odd-character", message };
}

function* oddCharacters(policy: Policy): Generator<Concern> {
  for (const route of policy.routes) {
    const odd = oddIn(route.name, "match");
    if (odd) yield { ...odd, routes: [route], path: [...routePath(route), "match"] };
  }
  for (const { rules, path, routes } of ruleSetsOf(policy)) {
    for (const [text, at, inName] of pathsIn(rules)) {
      const odd = oddIn(text, `path, ${quoted(text)},`);
      if (odd) yield { ...odd, routes, path: [...path, ...at], inName };
    }
  }
}

const rule = "taken-literally";

function* variablesInOrigins(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    const written = route.written.findLast(({ origin }) => origin !== undefined)?.origin;
    if (!route.origin || typeof written !== "string" || !written.includes("${")) continue;
    const message =
      "an origin is no template, so its ${…} is sent as it stands. Give each host a route of " +
      'its own, and put a path that varies in "rewrite": "/${params.shop}/${params.*}".';
    yield { rule, ...atSetting(route, "origin"), message };
  }
}

/** The variables in each of a route's settings that has templates. */
const variablesOf = (route: Route): [keyof SettingsSpec, readonly Variable[]][] => [
  ...FORMAT_SETTINGS.map((name): [keyof SettingsSpec, readonly Variable[]] => [
    name,
    route[name].variables,
  ]),
  ["rewrite", variablesIn(route.rewrite ?? [])],
  ["headers", Object.values(route.headers).flatMap(variablesOfRules)],
  ["respond", route.respond ? variablesOfRespond(route.respond) : []],
];

function* indexesInMemberPaths(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    for (const [setting, variables] of variablesOf(route)) {
      for (const { name, takes } of variables) {
        if (takes !== "member path" || !name.includes("[")) continue;
        const whole = name.slice(0, name.indexOf("[")).replace(/\.$/, "");
        const message =
          `in \${${name}} the brackets are part of a member's name, and select no item. ` +
          `Name the whole member: \${${whole}}.`;
        yield { rule, ...atSetting(route, setting), message };
      }
    }
  }
}

function* pathsAsNewNames(policy: Policy): Generator<Concern> {
  for (const { rules, path, routes } of ruleSetsOf(policy)) {
    for (const [from, name] of Object.entries(rules.rename ?? {})) {
      if (!/^\$[.[]/.test(name)) continue;
      const last = /([^$.[\]'"*]+)[^\p{L}\p{N}]*$/u.exec(name)?.[1] ?? "name";
      const message =
        `rename gives a member a new name where it is, so this one is called ${quoted(name)}. ` +
        `Write only the name: ${JSON.stringify(from)}: ${JSON.stringify(last)}.`;
      yield { rule, routes, path: [...path, "rename", from], message };
    }
  }
}

function* wildcardsInConditions(policy: Policy): Generator<Concern> {
  for (const route of policy.routes) {
    for (const { kind, header, parameter, value } of route.conditions) {
      if (!value.includes("*")) continue;
      const name = kind === "header" ? header : parameter;
      const path = [...routePath(route), "when", kind, ...(name === undefined ? [] : [name])];
      const message =
        "a value in when is compared whole, so its * is no wildcard. " +
        "Give each value a route of its own, or leave this condition out.";
      yield { rule, routes: [route], path, message };
    }
  }
}

export const SPELLING_RULES = [
  oddCharacters,
  variablesInOrigins,
  indexesInMemberPaths,
  pathsAsNewNames,
  wildcardsInConditions,
];
