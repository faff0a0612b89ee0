// The secrets that a policy needs, and whether wrangler gives them to a local Worker.

import type { KeyNeed } from "../../format/format.ts";
import { type Policy, routesInUse } from "../../policy/compile.ts";
import { secretsOfRules } from "../../policy/headers.ts";
import { keyListsOf } from "../key-lists.ts";
import { bindingsIn, type Environment, listAt, valueAt } from "./config.ts";

/** The secrets that a policy's steps use as keys, each with its first use. */
export function keySecretsOf(policy: Policy): Map<string, KeyNeed> {
  const uses = new Map<string, KeyNeed>();
  for (const { refs, need } of keyListsOf(routesInUse(policy)))
    for (const ref of refs)
      if ("secret" in ref && !uses.has(ref.secret)) uses.set(ref.secret, need);
  return uses;
}

/** The names of the secrets that a policy reads: its keys, and those that it sends as headers. */
export const secretsReadBy = (policy: Policy): Set<string> =>
  new Set([
    ...keySecretsOf(policy).keys(),
    ...policy.publish.flatMap((ref) => ("secret" in ref ? ref.secret : [])),
    ...routesInUse(policy).flatMap(({ headers }) => secretsOfRules(headers.request)),
  ]);

/**
 * Why a local Worker would not get a secret of this name from `.dev.vars`, if it would not. Given a
 * `secrets` table, wrangler loads those that it lists or that replace a variable, and drops the
 * others without a word.
 */
export function whyNotLoaded(environment: Environment, name: string): string | undefined {
  const { section, keys, config } = environment;
  const isLoaded =
    valueAt(section, "secrets") === undefined ||
    listAt(section, "secrets", "required").includes(name) ||
    valueAt(section, "vars", name) !== undefined;
  // This one cannot be listed, since two bindings may not share a name.
  const isStored = bindingsIn(section, "secrets_store_secrets").includes(name);
  if (isLoaded || isStored) return undefined;
  return (
    `A local Worker does not get ${name} from .dev.vars, since wrangler loads only the secrets ` +
    `that are listed. Add "${name}" to ${[...keys, "secrets.required"].join(".")} in ${config.file}.`
  );
}
