import { memoize } from "../collections.ts";
import type { JsonTemplate, ObjectTemplate } from "./json-template.ts";
import { type TextTemplate, type Variable, variablesIn } from "./parse.ts";
import { asJson, asText, type Scope } from "./scope.ts";

export function renderText(
  template: TextTemplate,
  scope: Scope,
  escaped?: (text: string, variable: Variable) => string,
): string {
  let text = "";
  for (const part of template) {
    if (typeof part === "string") {
      text += part;
    } else {
      const value = asText(part.value(scope));
      text += escaped ? escaped(value, part) : value;
    }
  }
  return text;
}

type Comma = "before" | "after" | undefined;

/** A rendered template: the text before the body's place, and after it if it has one. */
export interface Rendered {
  before: string;
  after: string | undefined;
  bodyAs: "value" | "string";
  /**
   * The body's members go there, less `omit`. If any does, one comma goes on the side that `comma`
   * names.
   */
  spread: { omit: ReadonlySet<string>; comma: Comma } | undefined;
}

/** What fills the gap between two constant texts of JSON: a variable, or a text with some. */
export type Gap = Variable | Pick<Variable, "value">;

type Piece = string | Gap;

/** A template laid out flat, so that a message only has to fill in its variables. */
interface Layout {
  before: Piece[];
  after?: Piece[];
  bodyAs: Rendered["bodyAs"];
  spread?: { names: TextTemplate[]; comma: Comma };
}

function add(layout: Layout, piece: Piece): void {
  const pieces = layout.after ?? layout.before;
  if (typeof piece === "string" && typeof pieces.at(-1) === "string")
    pieces.push(`${pieces.pop()}${piece}`);
  else pieces.push(piece);
}

const asString = (text: TextTemplate): Piece =>
  variablesIn(text).length === 0
    ? JSON.stringify(text.join(""))
    : { value: (scope) => renderText(text, scope) };

function addObject(layout: Layout, { members, spreadAt }: ObjectTemplate): void {
  add(layout, "{");
  for (let index = 0; index <= members.length; index++) {
    if (index === spreadAt) {
      const comma = index > 0 ? "before" : members.length > 0 ? "after" : undefined;
      layout.after = [];
      layout.spread = { names: members.map(({ name }) => name), comma };
    }
    const member = members[index];
    if (!member) break;
    for (const piece of [index > 0 ? "," : "", asString(member.name), ":"]) add(layout, piece);
    addNode(layout, member.value);
  }
  add(layout, "}");
}

function addNode(layout: Layout, node: JsonTemplate): void {
  if (node.type === "literal") add(layout, node.json);
  else if (node.type === "variable") add(layout, node.variable);
  else if (node.type === "text") add(layout, asString(node.text));
  else if (node.type === "body") Object.assign(layout, { after: [], bodyAs: node.as });
  else if (node.type === "object") addObject(layout, node);
  else {
    add(layout, "[");
    for (const [index, item] of node.items.entries()) {
      if (index > 0) add(layout, ",");
      addNode(layout, item);
    }
    add(layout, "]");
  }
}

function fill(pieces: readonly Piece[], scope: Scope): string {
  let text = "";
  for (const piece of pieces)
    text += typeof piece === "string" ? piece : asJson(piece.value(scope));
  return text;
}

export const layoutOf = memoize((template: JsonTemplate): Layout => {
  const layout: Layout = { before: [], bodyAs: "value" };
  addNode(layout, template);
  return layout;
});

export function renderJson(template: JsonTemplate, scope: Scope): Rendered {
  const { before, after, bodyAs, spread } = layoutOf(template);
  return {
    before: fill(before, scope),
    after: after && fill(after, scope),
    bodyAs,
    spread: spread && {
      omit: new Set(spread.names.map((name) => renderText(name, scope))),
      comma: spread.comma,
    },
  };
}
