// The setting `headers`: rules that set or remove a header, toward the origin or the caller.

import type { Bindings, Keyring } from "../crypto/keyring.ts";
import { KeyFault } from "../fault.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { bindingName, headerName, help, option } from "../schema/options.ts";
import { compileText, type TextTemplate, type Variable, variablesIn } from "../template/parse.ts";
import { renderHeader } from "../template/render.ts";
import type { Scope } from "../template/scope.ts";
import { REPLY_VARIABLES, REQUEST_VARIABLES } from "../template/variables.ts";
import { HEADER_PREFIX } from "./keys.ts";

export const headersSchema = is.object({
  request: option(
    is.record(
      headerName,
      is.union([is.string(), is.exactly(null), is.object({ secret: bindingName })]),
    ),
    help('Headers for the origin: a text template, {"secret": "HEADER_…"}, or null to remove one.'),
  ),
  response: option(
    is.record(headerName, is.union([is.string(), is.exactly(null)])),
    help("Headers for the caller: a text template, or null to remove one."),
  ),
});

/** A rule with neither a template nor a secret removes the header. */
interface HeaderRule {
  name: string;
  template?: TextTemplate;
  secret?: string;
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
      const rule: HeaderRule = { name, ...value };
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

export const removesHeader = ({ template, secret }: HeaderRule): boolean => !template && !secret;

export const variablesOfRules = (rules: HeaderRules): Variable[] =>
  [...rules.values()].flatMap(({ template = [] }) => variablesIn(template));

/** The names of the secrets that these rules send. */
export const secretsOfRules = (rules: HeaderRules): string[] =>
  [...rules.values()].flatMap(({ secret }) => secret ?? []);

/** A rule's text. Null removes the header, as when its variables are all empty. */
export function ruleValue({ template }: HeaderRule, scope: Scope): string | null {
  if (!template) return null;
  const text = renderHeader(template, scope);
  return text === "" && variablesIn(template).length > 0 ? null : text;
}

export async function headerSecret(name: string, keyring: Keyring, env: Bindings): Promise<string> {
  const text = (await keyring.secret(name, env)).trim();
  if (/^[ -~]+$/.test(text)) return text;
  throw new KeyFault(`secret ${name}`, "a header's value must be printable ASCII");
}
