// Some protocols have a closed list of codes, and put the code among the members of the body.
// A body that states such a code, say "awaiting the payer", must not be sent as a plain success.

import { type Bytes, textOf } from "../../../bytes/bytes.ts";
import { memberAt } from "../../../json/object/member-path.ts";
import { unquoted } from "../../../json/object/object.ts";
import {
  isSpreading,
  type JsonTemplate,
  nodesOf,
  type TemplateMember,
} from "../../../template/json-template.ts";

/** The literal beside the spread body that is one of the codes, such as `"code": "10000"`. */
export function codeMemberOf(
  success: JsonTemplate,
  ownCodes: readonly string[],
): TemplateMember | undefined {
  return nodesOf(success)
    .find(isSpreading)
    ?.members.find(
      ({ value }) => value.type === "literal" && ownCodes.includes(textIn(value.json)),
    );
}

const textIn = (json: string): string => `${JSON.parse(json)}`;

/** The template with each literal beside the spread body replaced, or left out for undefined. */
export function withLiterals(
  node: JsonTemplate,
  replace: (member: TemplateMember, json: string) => string | undefined,
): JsonTemplate {
  if (node.type === "array") {
    return { ...node, items: node.items.map((item) => withLiterals(item, replace)) };
  }
  if (node.type !== "object") return node;
  const lists = node.members.map((member): TemplateMember[] => {
    const { name, value } = member;
    if (!isSpreading(node) || value.type !== "literal") {
      return [{ name, value: withLiterals(value, replace) }];
    }
    const json = replace(member, value.json);
    return json === undefined ? [] : [{ name, value: { type: "literal", json } }];
  });
  if (!isSpreading(node)) return { type: "object", members: lists.flat() };
  const spreadAt = lists.slice(0, node.spreadAt).flat().length;
  return { type: "object", members: lists.flat(), spreadAt };
}

/**
 * The success template for this body: if it states one of the codes, its members replace the
 * literals.
 */
export function templateFor(
  success: JsonTemplate,
  ownCodes: readonly string[],
  body: Bytes,
): JsonTemplate {
  const codeMember = codeMemberOf(success, ownCodes);
  const stated = codeMember && memberAt(body, [codeMember.name.join("")]);
  if (!codeMember || !stated || !ownCodes.includes(unquoted(stated))) return success;
  const code = unquoted(stated);
  const isUsual = codeMember.value.type === "literal" && textIn(codeMember.value.json) === code;
  return withLiterals(success, (member, json) => {
    if (member === codeMember) return json.startsWith('"') ? JSON.stringify(code) : textOf(stated);
    const own = memberAt(body, [member.name.join("")]);
    // The template's "Success" would be untrue of another code.
    return own ? textOf(own) : isUsual ? json : undefined;
  });
}

/**
 * The success template for opening, in which the code alone decides. A null literal matches
 * anything.
 */
export function lenientTemplate(success: JsonTemplate, ownCodes: readonly string[]): JsonTemplate {
  const codeMember = codeMemberOf(success, ownCodes);
  return withLiterals(success, (member, json) => (member === codeMember ? json : "null"));
}
