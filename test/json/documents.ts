// Random JSON as a tree that remembers its spelling, which JSON.parse would lose.
import fc from "fast-check";

export const NAMES = ["a", "A", "b", "user_id", "é😀", ""];

export const escapeAll = (text) =>
  text.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
const name = fc
  .tuple(fc.constantFrom(...NAMES), fc.nat(3))
  .map(([text, spelling]) => `"${spelling === 0 ? escapeAll(text) : text}"`);

const piece = fc.constantFrom(
  ...["x", "7", " ", ",", "{", "]", "é", "中", "😀", "\u2028", "a longer run of plain text"],
  ...['\\"', "\\\\", "\\/", "\\n", "\\u0041", "\\ud83d\\uDE00", "\\ud800", "\\udc00"],
);
const string = fc.array(piece, { maxLength: 8 }).map((pieces) => `"${pieces.join("")}"`);
const number = fc.constantFrom(
  ...["0", "-0", "12", "1.10", "-0.5e-3", "1E+30", "0e0", "13800001111"],
  ...["9007199254740991", "9007199254740992", "-9007199254740993", "12345678901234567890.0"],
);
export const scalar = fc.oneof(string, number, fc.constantFrom("true", "false", "null"));

/** A scalar's text, `{ items }`, or `{ members }` with pairs of a quoted name and a tree. */
export const { tree, object } = fc.letrec((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4, depthSize: "xlarge" },
    scalar,
    tie("array"),
    tie("object"),
    tie("object"),
  ),
  array: fc.record({ items: fc.array(tie("tree"), { maxLength: 3 }) }),
  object: fc.record({ members: fc.array(fc.tuple(name, tie("tree")), { maxLength: 4 }) }),
}));

export const space = fc.constantFrom("", "", " ", "\r\n\t", " ".repeat(19));

export function print(node, gap = "") {
  if (typeof node === "string") return node;
  const parts =
    node.items?.map((item) => print(item, gap)) ??
    node.members.map(([name, value]) => `${name}${gap}:${gap}${print(value, gap)}`);
  const inner = gap + parts.join(`${gap},${gap}`) + gap;
  return node.items ? `[${inner}]` : `{${inner}}`;
}

export const document = fc.tuple(tree, space).map(([node, gap]) => gap + print(node, gap) + gap);

/** A document's bytes with up to two of them inserted, replaced or removed, and perhaps cut short. */
export const damaged = fc
  .tuple(
    document,
    fc.array(
      fc.tuple(
        fc.nat(),
        fc.nat(1),
        fc.oneof(fc.constantFrom("", ...'{}[],:"\\ 01-+.eEtu\0\f'), fc.nat(255)),
      ),
      {
        maxLength: 2,
      },
    ),
    fc.nat(9),
  )
  .map(([text, edits, cut]) => {
    const bytes = [...new TextEncoder().encode(text)];
    for (const [at, removed, added] of edits) {
      const inserted = typeof added === "number" ? [added] : new TextEncoder().encode(added);
      bytes.splice(at % (bytes.length + 1), removed, ...inserted);
    }
    return Uint8Array.from(cut > 2 ? bytes : bytes.slice(0, -cut - 1));
  });
