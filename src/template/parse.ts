import type { Bytes } from "../bytes/bytes.ts";
import { attempt } from "../fault.ts";
import type { ValuePath } from "../json/replace/parts.ts";
import { parsePath } from "../json/rules/path.ts";
import { MAX_DEPTH } from "../json/scan/check.ts";
import { type Diagnostics, quoted, suggestion } from "../schema/diagnostics.ts";
import { FILTERS, type Filter } from "./filters.ts";
import { isAbsent, type Scope, type Value } from "./scope.ts";
import { ARGUMENT_VARIABLES, VARIABLES, type VariableKind } from "./variables.ts";

/** One `${name|filter|filter}`, with the properties of its kind. */
export interface Variable extends VariableKind {
  /** Such as `time` or `header.x-shop`. */
  name: string;
  /** What follows its first word and the dot: `x-shop`, or the `[0]` of `value[0]`. */
  member: string;
  filters: readonly WrittenFilter[];
  /** The variables that its filters' arguments name. */
  others: readonly Variable[];
  value(scope: Scope): Value;
}

interface WrittenFilter extends Filter {
  name: string;
  /** What stands in its parentheses. */
  argument: string;
  /** The variable that the argument names, if it does. */
  other: Variable | undefined;
}

/** Stands in for a name that has been reported, so that compiling can go on. */
const UNKNOWN: VariableKind = { about: undefined, of: "request", type: "text" };

/** What envelopes call these values. By spelling alone, "data" would be nearest to "path". */
const SYNONYMS = new Map([
  ...["data", "result", "content", "payload"].map((name) => [name, "body"] as const),
  ...["msg", "mes", "error"].map((name) => [name, "message"] as const),
  ...["sign", "sig"].map((name) => [name, "signature"] as const),
]);

/** What stands in brackets, or a name after a dot. */
const VALUE_STEP = /\[(?:'(?:[^'\\]|\\.)*'|[^\]])*\]|\.([^.[]+)/g;

/** Reads `a.b-c[0]['d.e']`. Undefined unless it names one place. */
function readValuePath(member: string): ValuePath | undefined {
  const bracketed = member
    .replace(/^(?=[^[])/, ".")
    .replace(VALUE_STEP, (step, name?: string) =>
      name && name !== "*" ? `[${JSON.stringify(name)}]` : step,
    );
  const steps = attempt(() => parsePath(`$${bracketed}`));
  const path = steps?.flatMap(({ select, deep }) => (deep || select === null ? [] : [select]));
  return path && path.length === steps?.length && path.length <= MAX_DEPTH ? path : undefined;
}

/** `family` is the name up to its first dot, as the table of variables has it. */
function checkName(
  family: string,
  member: string,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): void {
  const [name, kind] = [family + member, VARIABLES.get(family)];
  const hasGap = kind?.takes === "member path" && member.split(".").includes("");
  if (!allowed.includes(family)) {
    const spellings = allowed.map((known) =>
      known.endsWith(".") ? known + (member || "NAME") : known,
    );
    const meant = spellings.find((known) => known === SYNONYMS.get(name.toLowerCase())) ?? name;
    diagnostics.report(
      kind
        ? `\${${name}} has no value here.`
        : `no variable ${quoted(name)}. ${suggestion(meant, spellings)}`,
    );
  } else if (family.endsWith(".") && (!member || hasGap)) {
    diagnostics.report(`\${${name}} needs a name after the dot.`);
  } else if (kind?.takes === "value path" && !readValuePath(member)) {
    diagnostics.report(
      `\${${name}} must name one place, as \${value.a[0]} does. ` +
        "To reach every item of a list, give the list's path an entry of its own.",
    );
  } else if (kind?.takes?.endsWith("header") && !/^[\w!#$%&'*+.^`~-]+$/.test(member)) {
    diagnostics.report(`${quoted(member)} is not a valid header name.`);
  }
}

/** A filter, with what stands in its parentheses. A `|` in there belongs to the argument. */
const FILTER = /\|\s*([^|(]*?)\s*(?:\((.*?)\)\s*(?=\||$)|(\([^|]*)?(?=\||$))/gs;

function compileFilters(
  source: string,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): WrittenFilter[] {
  const filters = [...source.matchAll(FILTER)].flatMap(([, name = "", argument, unclosed]) => {
    const kind = FILTERS.get(name);
    if (!kind) {
      return (
        diagnostics.report(`no filter ${quoted(name)}. ${suggestion(name, FILTERS.keys())}`) ?? []
      );
    }
    const fits = !unclosed && (argument === undefined) === (kind.argument === undefined);
    let other: Variable | undefined;
    function variable(source: string): Variable["value"] {
      const inArguments = allowed.filter((each) => ARGUMENT_VARIABLES.includes(each));
      other = compileVariable(source, inArguments, diagnostics);
      return other.value;
    }
    const filter = fits ? kind.compile(argument ?? "", variable) : undefined;
    if (filter) return { ...filter, name, argument: argument ?? "", other };
    const example = kind.argument ? `${name}(${kind.argument})` : `${name}, with no parentheses`;
    return diagnostics.report(`the filter ${name} is written as ${example}.`) ?? [];
  });
  for (const [index, { kind, name }] of filters.entries()) {
    if (kind !== "digest" || /^(encoding|digest)$/.test(filters[index + 1]?.kind ?? "")) continue;
    diagnostics.report(`${name} gives bytes, so an encoding must follow it, as in |${name}|hex.`);
  }
  return filters;
}

/** Compiles what stands between `${` and `}`. */
export function compileVariable(
  source: string,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): Variable {
  const [written = ""] = source.split("|", 1);
  // A pattern writes all three kinds of time alike, so they are read back as one.
  const isPatterned = /^\s*timestamp(Ms)?\s*\|\s*as\b/.test(source);
  const name = isPatterned ? "time" : written.trim();
  const [, family = "", member = ""] = /^(value(?=\[)|[^.]*\.?)(.*)$/s.exec(name) ?? [];
  checkName(family, member, allowed, diagnostics);
  const filters = compileFilters(source.slice(written.length), allowed, diagnostics);
  const others = filters.flatMap(({ other }) => other ?? []);
  const kind = VARIABLES.get(family) ?? UNKNOWN;
  const { get } = kind;
  // A query parameter that was not sent must not become one that was.
  const nullIsValue = kind.of !== "request";

  function value(scope: Scope): Value {
    let result = scope.given?.has(name) ? scope.given.get(name) : get?.(scope, member);
    for (const filter of filters) {
      const takesNull = filter.kind === "fallback" || (filter.kind === "table" && nullIsValue);
      if (takesNull || !isAbsent(result)) result = filter.apply(result, scope);
    }
    return result;
  }
  return { ...kind, name, member, filters, others, value };
}

/** The names after the dot of `body.a.b`. */
export const pathOf = ({ member }: Variable): string[] => (member ? member.split(".") : []);

/** `${value}` or a part of it. */
export const readsValue = ({ of }: Variable): boolean => of === "value";

/** The names and indexes after the `value` of `value.a[0]`. */
export const valuePathOf = ({ member }: Variable): ValuePath => readValuePath(member) ?? [];

export const readsBody = ({ of }: Variable): boolean => of === "body";

/** `${path}`, `${target}` or `${url}`, also as a fallback. */
export const readsAddress = ({ covers, others }: Variable): boolean =>
  covers === "path" || covers === "target" || others.some(readsAddress);

/** `${request.…}`, for which the request's body must be read. */
export const readsRequestBody = ({ of, takes }: Variable): boolean =>
  of === "request" && takes === "member path";

/** `${vars.…}` */
export const isRouteVar = ({ knownBy }: Variable): boolean => knownBy === "policy";

export const isSignatureVariable = ({ of }: Variable): boolean => of === "signature";

export const hasDigest = ({ filters }: Variable): boolean => filters.some(({ digest }) => digest);

/**
 * A receiver can get the value back from the text. Otherwise it computes the text, and compares.
 */
export const isReadable = ({ filters }: Variable): boolean => filters.every(({ undo }) => undo);

/**
 * The first filter that can give two of the variable's values one text, as `lower` does for a path
 * but not for a method. A signature does not cover a variable that has one.
 */
export function lossyFilterOf(variable: Variable): Variable["filters"][number] | undefined {
  let { alphabet = "any" } = variable;
  const isNeverEmpty = variable.of === "request" && !variable.mayBe;
  for (const filter of variable.filters) {
    const { kind, injective, injectiveOn, undo, writes = alphabet } = filter;
    const losesNothing =
      injective ||
      injectiveOn?.includes(alphabet) ||
      (kind === "fallback" && isNeverEmpty) ||
      // A pattern that can be read back keeps enough of a time to judge its age.
      (kind === "time" && undo && variable.toMilliseconds);
    if (!losesNothing) return filter;
    if (alphabet !== "digest") alphabet = writes;
  }
  return undefined;
}

export const isLossless = (variable: Variable): boolean => !lossyFilterOf(variable);

/** Undoes the filters of a readable variable. */
export const unfiltered = ({ of, filters }: Variable, received: Bytes): Bytes =>
  filters.reduceRight((bytes, { undo }, index) => {
    const ofEncoded = index === 0 ? of === "signature" : filters[index - 1]?.kind === "encoding";
    return undo ? undo(bytes, ofEncoded) : bytes;
  }, received);

/** These variables, and those that their filters' arguments name. */
export const withFallbacks = (variables: readonly Variable[]): Variable[] =>
  variables.flatMap((variable) => [variable, ...withFallbacks(variable.others)]);

const namesReadBy = (variables: readonly Variable[], kind: Variable["takes"]): string[] =>
  withFallbacks(variables)
    .filter(({ takes }) => takes === kind)
    .map(({ member }) => member);

/** Whether one of these says who the caller is. */
export const namesCaller = (variables: readonly Variable[]): boolean =>
  withFallbacks(variables).some((variable) => variable.namesCaller);

/** The headers that these variables read: the request's, or the reply's. */
export const headersReadBy = (
  variables: readonly Variable[],
  of: "request header" | "reply header" = "request header",
): string[] => namesReadBy(variables, of);

export const parametersReadBy = (variables: readonly Variable[]): string[] =>
  namesReadBy(variables, "query parameter");

/** The names of the tables that these variables look values up in. */
export const tablesReadBy = (variables: readonly Variable[]): string[] =>
  variables.flatMap(({ filters }) => filters.flatMap(({ table }) => table ?? []));

/** Templates render synchronously, so these must have resolved first. Most need none. */
export const loadersOf = (variables: readonly Variable[]): (() => Promise<void>)[] => [
  ...new Set(
    variables.flatMap(({ filters }) => filters.flatMap(({ digest }) => digest?.load ?? [])),
  ),
];

/** Literal text and variables, in order. */
export type TextTemplate = readonly (string | Variable)[];

export function compileText(
  source: string,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): TextTemplate {
  const parts: (string | Variable)[] = [];
  let literal = "";
  for (const [token, inside, closed] of source.matchAll(/\$\$\{|\$\{([^}]*)(\}?)|\$|[^$]+/g)) {
    if (inside === undefined) {
      literal += token === "$${" ? "${" : token;
      continue;
    }
    if (!closed)
      return (
        diagnostics.report('a "${" is never closed. Write "$${" for a literal one.') ?? [source]
      );
    if (literal) parts.push(literal);
    literal = "";
    parts.push(compileVariable(inside, allowed, diagnostics));
  }
  return literal ? [...parts, literal] : parts;
}

export const variablesIn = (template: TextTemplate): Variable[] =>
  template.filter((part) => typeof part !== "string");
