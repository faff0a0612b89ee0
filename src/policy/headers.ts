// The setting `headers`: rules that set or remove a header, toward the origin or the caller.

import { memoize } from "../collections.ts";
import type { Bindings, Keyring } from "../crypto/keyring.ts";
import { KeyFault } from "../fault.ts";
import { hyphenated } from "../http/head.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { bindingName, headerName, help, option } from "../schema/options.ts";
import { headerWriter } from "../template/header.ts";
import { compileText, type TextTemplate, type Variable, variablesIn } from "../template/parse.ts";
import type { Scope } from "../template/scope.ts";
import { REPLY_VARIABLES, REQUEST_VARIABLES } from "../template/variables.ts";
import { HEADER_PREFIX } from "./keys.ts";

export const headersSchema = is.object({
  request: option(
    is.record(
      headerName,
      is.union([
        is.string(),
        is.exactly(null),
        is.exactly(true),
        is.object({ secret: bindingName }),
      ]),
    ),
    help(
      'Headers for the origin or a handler: a text template, {"secret": "HEADER_…"}, null to ' +
        'remove one, or true to let it through. "*": null lets only the standard ones through.',
    ),
  ),
  response: option(
    is.record(headerName, is.union([is.string(), is.exactly(null)])),
    help("Headers for the caller: a text template, or null to remove one."),
  ),
});

/** A rule sets a header from its template or its secret, lets it pass, or else removes it. */
export interface HeaderRule {
  name: string;
  template?: TextTemplate;
  secret?: string;
  passes?: true;
}

/** Rules by the header's name in lower case. */
export type HeaderRules = ReadonlyMap<string, HeaderRule>;

type BothWays = Record<"request" | "response", HeaderRules>;

export function compileHeaders(
  specs: is.Infer<typeof headersSchema>,
  diagnostics: Diagnostics,
  inherited: BothWays,
): BothWays {
  function merged(side: keyof BothWays, allowed: readonly string[]): HeaderRules {
    if (!specs[side]) return inherited[side];
    const rules = new Map(inherited[side]);
    for (const [name, spec] of Object.entries(specs[side])) {
      const at = diagnostics.at(side, name);
      const value = typeof spec === "string" ? { template: compileText(spec, allowed, at) } : spec;
      const rule: HeaderRule = { name, ...(value === true ? { passes: true } : value) };
      if (rule.secret && !rule.secret.startsWith(HEADER_PREFIX)) {
        at.at("secret").report(
          `only a secret whose name starts with ${HEADER_PREFIX} can be sent.`,
        );
      }
      rules.set(name.toLowerCase(), rule);
    }
    return rules;
  }
  return {
    request: merged("request", REQUEST_VARIABLES),
    response: merged("response", REPLY_VARIABLES),
  };
}

export const setsHeader = ({ template, secret }: HeaderRule): boolean =>
  Boolean(template ?? secret);

/** `"*": null`: of a caller's headers, only the standard ones and those that a rule names go on. */
export function hasAllowList(rules: HeaderRules): boolean {
  const rule = rules.get("*");
  return rule !== undefined && !rule.passes && !setsHeader(rule);
}

/** What `"*": null` lets through. */
const ALLOW_LIST =
  /^(content-.*|if-.*|accept|accept-encoding|range|idempotency-key|x-request-id|waxseal-via)$/;

/** Whether a caller's header goes on where `ruleFor` finds no rule for it. */
export const passesWithoutRule = (rules: HeaderRules, name: string): boolean =>
  !hasAllowList(rules) || ALLOW_LIST.test(name);

/** Request rules, for looking up. The longest prefix comes first. */
const indexOf = memoize((rules: HeaderRules) => {
  const all = [...rules.values()];
  const replacing = [...all.filter(({ passes }) => !passes), ...all.filter(setsHeader)];
  return {
    bySpelling: new Map(replacing.map((rule) => [hyphenated(rule.name), rule])),
    byPrefix: all
      .filter((rule) => /.\*$/.test(rule.name) && !setsHeader(rule))
      .map((rule) => [rule.name.slice(0, -1).toLowerCase(), rule] as const)
      .sort(([a], [b]) => b.length - a.length),
  };
});

/**
 * The rule for a request header, other than `*`. One that sets or removes `X-Name` is also the rule
 * for `X_Name`. One that lets it pass is not.
 */
export function ruleFor(rules: HeaderRules, name: string): HeaderRule | undefined {
  if (rules.size === 0) return undefined;
  const { bySpelling, byPrefix } = indexOf(rules);
  const spelling = hyphenated(name);
  const named = bySpelling.get(spelling) ?? rules.get(name);
  if (named) return named;
  return byPrefix.find(([prefix, { passes }]) =>
    passes ? name.startsWith(prefix) : spelling.startsWith(hyphenated(prefix)),
  )?.[1];
}

/** Whether a rule sets or removes this request header. */
export function overrides(rules: HeaderRules, name: string): boolean {
  const rule = ruleFor(rules, name);
  return rule !== undefined && !rule.passes;
}

export const variablesOfRules = (rules: HeaderRules): Variable[] =>
  [...rules.values()].flatMap(({ template = [] }) => variablesIn(template));

/** The names of the secrets that these rules send. */
export const secretsOfRules = (rules: HeaderRules): string[] =>
  [...rules.values()].flatMap(({ secret }) => secret ?? []);

const writerOf = memoize(({ name, template = [] }: HeaderRule) => headerWriter(name, template));

/** A rule's text. Null removes the header, as when its variables are all empty. */
export function ruleValue(rule: HeaderRule, scope: Scope): string | null {
  const { template } = rule;
  if (!template) return null;
  const text = writerOf(rule)(scope);
  return text === "" && variablesIn(template).length > 0 ? null : text;
}

export async function headerSecret(name: string, keyring: Keyring, env: Bindings): Promise<string> {
  const text = (await keyring.secret(name, env)).trim();
  if (/^[ -~]+$/.test(text)) return text;
  throw new KeyFault(`secret ${name}`, "a header's value must be printable ASCII");
}
