// Lint rules about text that is valid, but does not mean what it seems to.

import { cached, memoize } from "../../collections.ts";
import { attempt } from "../../fault.ts";
import type { FieldRules } from "../../json/rules/fields.ts";
import { type PathStep, parsePath } from "../../json/rules/path.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import { pathsIn } from "../../policy/field-rules.ts";
import {
  type HeaderRule,
  type HeaderRules,
  hasAllowList,
  setsHeader,
} from "../../policy/headers.ts";
import { variablesBySetting } from "../../policy/plan.ts";
import { RESHAPE_SETTINGS } from "../../policy/reshape.ts";
import type { Route } from "../../policy/route.ts";
import { shareIn, valueConditionsIn } from "../../policy/when.ts";
import { findOddCharacter, plainText } from "../../schema/characters.ts";
import { type Path, quoted } from "../../schema/diagnostics.ts";
import { isRouteVar, readsValue } from "../../template/parse.ts";
import { atSetting, type Concern, routePath, settingPath, writtenSetting } from "./concern.ts";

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

/** Odd spaces at either end of a name or a segment. Within one they stand for a plain space. */
const STRAY_SPACES = /(?<=^|[./'"])[^\P{Zs} ]+|[^\P{Zs} ]+(?=$|[./'"[\]])/gu;

const retyped = (text: string): string => plainText(text.replace(STRAY_SPACES, ""));

/** The space after a match's methods is no stray one. */
const retypedMatch = (match: string): string =>
  match.replace(/^([^/]*)(.*)/s, (_, methods, path) => plainText(methods) + retyped(path));

const stepsOf = (path: string): PathStep[] | undefined => attempt(() => parsePath(path));

/** In ASCII a name may need brackets: `$.a–b` is valid, and `$.a-b` is not. */
function retypedPath(path: string): string {
  if (stepsOf(retyped(path))) return retyped(path);
  const steps = parsePath(path).map(({ select, deep }) => {
    const dots = deep ? ".." : "";
    if (typeof select !== "string") return `${dots}[${select ?? "*"}]`;
    const name = retyped(select.replace(/^[“‘](.*)[”’]$/, "$1"));
    if (/^[\p{L}_][\p{L}\d_]*$/u.test(name)) return (dots || ".") + name;
    return `${dots}['${name.replace(/['\\]/g, "\\$&")}']`;
  });
  return `$${steps.join("")}`;
}

/** The part of a concern that names a text's first odd character. Undefined if it has none. */
function oddIn(
  text: string,
  what: string,
  mend: (text: string) => string,
): Pick<Concern, "rule" | "message"> | undefined {
  const odd = findOddCharacter(text);
  if (!odd) return undefined;
  const mended = mend(text);
  let advice = `Write ${JSON.stringify(mended)}.`;
  if (mended === text.replace(odd.character, odd.plain)) advice = odd.advice;
  if (mended === text.replace(odd.character, "")) advice = "Delete it.";
  const message = `this ${what} holds ${odd.name}, so it may not be the one you mean. ${advice}`;
  return { rule: "odd-character", message };
}

/** A route's `origin` as it was written, if it is a URL. */
function originText(route: Route): string {
  const spec = writtenSetting(route, "origin");
  return route.origin && typeof spec === "string" ? spec : "";
}

function* oddCharacters(policy: Policy): Generator<Concern> {
  for (const route of policy.routes) {
    const odd = oddIn(route.match, "match", retypedMatch);
    if (odd) yield { ...odd, routes: [route], path: [...routePath(route), "match"] };
  }
  for (const route of everyRoute(policy)) {
    const odd = oddIn(originText(route), "origin", retyped);
    if (odd) yield { ...odd, ...atSetting(route, "origin") };
  }
  for (const { rules, path, routes } of ruleSetsOf(policy)) {
    for (const [text, at, inName] of pathsIn(rules)) {
      const odd = oddIn(text, `path, ${quoted(text)},`, retypedPath);
      if (odd) yield { ...odd, routes, path: [...path, ...at], inName };
    }
  }
}

function* oddCharactersInEntries(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    for (const setting of RESHAPE_SETTINGS) {
      for (const entry of route[setting] ?? []) {
        const names = entry.variables.filter(readsValue).map(({ name }) => name);
        const found = [
          oddIn(entry.path, `path, ${quoted(entry.path)},`, retypedPath),
          ...names.map((name) => oddIn(name, `variable, \${${name}},`, retyped)),
        ];
        const path = [...settingPath(route, setting), ...entry.at];
        for (const odd of found) if (odd) yield { ...odd, routes: [route], path, inName: true };
      }
    }
  }
}

const rule = "taken-literally";

function* variablesInOrigins(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    if (!originText(route).includes("${")) continue;
    const message =
      "an origin is no template, so its ${…} is sent as it stands. Give each host a route of " +
      'its own, and put a path that varies in "rewrite": "/${params.shop}/${params.*}".';
    yield { rule, ...atSetting(route, "origin"), message };
  }
}

function* indexesInMemberPaths(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    for (const [setting, variables] of variablesBySetting(route)) {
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
      const last = stepsOf(name)?.findLast(({ select }) => typeof select === "string")?.select;
      const example = last ? `: ${JSON.stringify(from)}: ${JSON.stringify(last)}` : "";
      const message =
        `rename gives a member a new name where it is, so this one is called ${quoted(name)}. ` +
        `Write only the name${example}.`;
      yield { rule, routes, path: [...path, "rename", from], message };
    }
  }
}

function* wildcardsInConditions(policy: Policy): Generator<Concern> {
  for (const route of policy.routes) {
    for (const { kind, name, headers, texts, prefixes } of valueConditionsIn(route.conditions)) {
      // Callers do send `Accept: */*`, letter for letter.
      const isAccept = headers[0]?.toLowerCase() === "accept";
      const hasStar = (text: string): boolean =>
        (isAccept ? text.replace("*/*", "") : text).includes("*");
      if (![...texts, ...prefixes].some(hasStar)) continue;
      const path = [...routePath(route), "when", kind, ...(name ? [name] : [])];
      const mend = name
        ? 'Write {"prefix": …} without it, or a list of the values.'
        : "Give each value a route of its own, or leave this condition out.";
      const message = `a value in when is compared letter for letter, so its * is no wildcard. ${mend}`;
      yield { rule, routes: [route], path, message };
    }
  }
}

function* sharesOfOneText(policy: Policy): Generator<Concern> {
  for (const route of policy.routes) {
    if (!shareIn(route.conditions)?.variables.every(isRouteVar)) continue;
    const message =
      "this text is the same for every request, so all fall on one side of the share. " +
      'Write a variable, as in "${header.x-user}".';
    yield { rule, routes: [route], path: [...routePath(route), "when", "share", "by"], message };
  }
}

const SIDES = ["request", "response"] as const;
type Side = (typeof SIDES)[number];

/** Why a header rule does not do what it seems to, if it does not. */
function whyLiteral(header: HeaderRule, side: Side, rules: HeaderRules): string | undefined {
  const { name, template } = header;
  if (side === "response")
    return name.includes("*") ? "a * is no wildcard in a response. Name each header." : undefined;
  if (/\*./.test(name))
    return "a * is a wildcard only at the end of a name. Name each header, or a prefix.";
  if (name.endsWith("*") && setsHeader(header))
    return "a * is a wildcard only with null or true. Name each header that is to be set.";
  if (template?.length === 1 && template[0] === "true" && hasAllowList(rules))
    return 'this sets the header to the text "true". To let the caller\'s through, write true.';
  return undefined;
}

function* literalsInHeaderRules(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    for (const side of SIDES) {
      for (const [key, header] of route.headers[side]) {
        const why = whyLiteral(header, side, route.headers[side]);
        if (!why) continue;
        const owner = policy.defaults.headers[side].get(key) === header ? policy.defaults : route;
        const path = [...routePath(owner), "headers", side, header.name];
        yield { rule, routes: [route], path, message: `in ${quoted(header.name)}, ${why}` };
      }
    }
  }
}

export const SPELLING_RULES = [
  oddCharacters,
  oddCharactersInEntries,
  variablesInOrigins,
  indexesInMemberPaths,
  pathsAsNewNames,
  wildcardsInConditions,
  sharesOfOneText,
  literalsInHeaderRules,
];
