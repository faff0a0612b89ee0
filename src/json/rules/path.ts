import { attempt } from "../../fault.ts";

/** One step of a path. `select` is a member's name, an item's index, or null for every child. */
export interface PathStep {
  select: string | number | null;
  /** Written with `..`: the step applies at any depth. */
  deep: boolean;
}

// RFC 9535, sections 2.5.1.1 and 2.3.1.1.
const SHORTHAND = /\*|[A-Za-z_\u0080-\ud7ff\ue000-\u{10ffff}][\w\u0080-\ud7ff\ue000-\u{10ffff}]*/uy;
const BRACKETS = /\[\s*(\*|0|[1-9]\d{0,14}|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\s*\]/y;
const SUPPORTED = "A path is $ followed by .name, ['name'], [0], [*], .* or ..name";

function unquote(quoted: string): string | undefined {
  const inner = quoted
    .slice(1, -1)
    .replace(/\\.|"/g, (found) => (found === "\\'" ? "'" : found === '"' ? '\\"' : found));
  const name = attempt((): string => JSON.parse(`"${inner}"`));
  return name?.isWellFormed() ? name : undefined;
}

/** Reads the part of JSONPath (RFC 9535) that can be decided while a document streams by. */
export function parsePath(text: string): PathStep[] {
  const fail = (at: number, problem: string): never => {
    throw new Error(`${problem} at character ${at + 1} of ${JSON.stringify(text)}. ${SUPPORTED}.`);
  };
  if (text[0] !== "$") fail(0, 'expected "$"');
  const steps: PathStep[] = [];
  for (let at = 1; at < text.length; ) {
    const deep = text.startsWith("..", at);
    const dots = deep ? 2 : text[at] === "." ? 1 : 0;
    at += dots;
    const bracketed = text[at] === "[" && dots !== 1;
    if (!bracketed && dots === 0)
      fail(at, `expected "." or "[" (write a name with other characters as ['a-b'])`);
    const pattern = bracketed ? BRACKETS : SHORTHAND;
    pattern.lastIndex = at;
    const found =
      pattern.exec(text) ??
      fail(
        at,
        bracketed
          ? "expected one quoted name, one index from 0 up, or * in the brackets"
          : "expected a name or *",
      );
    const selector = found[1] ?? found[0];
    let select: PathStep["select"] = selector;
    if (selector === "*") select = null;
    else if (/^\d/.test(selector)) select = Number(selector);
    else if (bracketed)
      select = unquote(selector) ?? fail(at, "expected a name with valid escapes");
    steps.push({ select, deep });
    at += found[0].length;
  }
  return steps;
}
