// The members that a `jws` step adds to its protected header (RFC 7515 section 4).

import { transform, utf8 } from "../../../bytes/bytes.ts";
import { decode } from "../../../bytes/encoding.ts";
import { badSignature, type Fault } from "../../../fault.ts";
import { checkJson } from "../../../json/scan/check.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import {
  allVariablesOf,
  compileJson,
  nodesOf,
  type ObjectTemplate,
  variablesOf,
} from "../../../template/json-template.ts";
import { isRouteVar, type Variable } from "../../../template/parse.ts";
import { readTemplate } from "../../../template/read-template.ts";
import { valuesIn } from "../../../template/read-text.ts";
import { renderJson } from "../../../template/render.ts";
import { asText, type Scope, urlOf } from "../../../template/scope.ts";
import { STEP_VARIABLES } from "../../../template/variables.ts";
import type { Message, MessageContext } from "../../message.ts";
import { scopesToVerify } from "../../signature.ts";

const RESERVED = { alg: 'is set by "algorithm".', b64: "is not supported: a payload is encoded." };

export interface ProtectedHeader {
  variables: readonly Variable[];
  /** Those in its values. One in a member's name is never compared. */
  stated: readonly Variable[];
  /** The names in its `crit`. */
  critical: readonly string[];
  /** The header's JSON. */
  write(alg: string, kid: string | undefined, scope: Scope): string;
  /** The values in a verified header. It throws if that does not fit the template. */
  read(encoded: string, message: Message, context: MessageContext): Map<string, string>;
}

const refuse = (why: string): Fault => badSignature(`the JWS header ${why}`);

function criticalNames(members: Record<string, unknown>, diagnostics: Diagnostics): string[] {
  const { crit } = members;
  if (crit === undefined) return [];
  const isMember = (name: unknown): boolean =>
    typeof name === "string" && name !== "crit" && Object.hasOwn(members, name);
  if (Array.isArray(crit) && crit.length > 0 && crit.every(isMember)) return crit;
  return diagnostics.report('must be a list of names of the other members of "protected".') ?? [];
}

/**
 * A header that states another method, address or query parameter was made for another request. A
 * parameter that the query lacks may have gone into a form, so it is not compared.
 */
const isOfThisRequest = ({ of, covers, takes, member }: Variable, scope: Scope): boolean =>
  takes === "query parameter"
    ? urlOf(scope).searchParams.has(member)
    : of === "request" && covers !== undefined;

function readHeader(
  template: ObjectTemplate,
  encoded: string,
  message: Message,
  context: MessageContext,
): Map<string, string> {
  if (template.members.length === 0) return new Map();
  const json = transform(checkJson(), decode(["base64url"], utf8(encoded)));
  const scope = { context, message };
  const { shaped, literals, wrongVar, found } = readTemplate(template, json, { scope });
  if (!shaped) throw refuse('lacks a member of "protected", or repeats one');
  if (!literals || wrongVar) throw refuse('has another value for a member of "protected"');
  const inTexts = nodesOf(template).flatMap((node) =>
    node.type === "text" ? variablesOf(node) : [],
  );
  for (const variable of variablesOf(template).filter((each) => !isRouteVar(each))) {
    const text = found.find(([each]) => each === variable)?.[1];
    const fits = isOfThisRequest(variable, scope)
      ? scopesToVerify(message, context).some(
          (each) => (text ?? "") === asText(variable.value(each)),
        )
      : text !== undefined || !inTexts.includes(variable);
    if (!fits) throw refuse(`has another value where "protected" has \${${variable.name}}`);
  }
  return valuesIn(found);
}

export function compileProtectedHeader(
  members: Record<string, unknown>,
  diagnostics: Diagnostics,
): ProtectedHeader {
  const holder = { protected: members };
  const template = compileJson(holder, "protected", STEP_VARIABLES, diagnostics) as ObjectTemplate;
  for (const [name, why] of Object.entries(RESERVED)) {
    if (Object.hasOwn(members, name)) diagnostics.at("protected", name).report(why);
  }
  // A sender may list its critical names in any order, as long as each is understood.
  const compared = {
    ...template,
    members: template.members.filter(({ name }) => name.join("") !== "crit"),
  };
  return {
    variables: allVariablesOf(template),
    stated: variablesOf(template),
    critical: criticalNames(members, diagnostics.at("protected", "crit")),
    write(alg, kid, scope) {
      const usual = JSON.stringify({ alg, kid: Object.hasOwn(members, "kid") ? undefined : kid });
      if (template.members.length === 0) return usual;
      return `${usual.slice(0, -1)},${renderJson(template, scope).before.slice(1)}`;
    },
    read: (encoded, message, context) => readHeader(compared, encoded, message, context),
  };
}
