// Field rules the slow and obvious way: on a whole tree, testing every path against every value's location.
import { recase } from "../../src/json/case.ts";
import { parsePath } from "../../src/json/path.ts";

const fits = (step, key) => step.select === null || step.select === key;

function matches(steps, keys) {
  if (steps.length === 0 || keys.length === 0) return steps.length === keys.length;
  const [step, ...later] = steps;
  return (
    (fits(step, keys[0]) && matches(later, keys.slice(1))) ||
    (step.deep && matches(steps, keys.slice(1)))
  );
}

const selects = (path, keys) => matches(parsePath(path), keys);
const covers = (path, keys) =>
  selects(path, keys) || (keys.length > 0 && covers(path, keys.slice(0, -1)));
const leadsThrough = (path, keys) =>
  keys.every((key, at) => parsePath(path)[at]?.deep === false && fits(parsePath(path)[at], key));

function masked(node, masks) {
  if (node === "null") return node;
  if (typeof node !== "string" || node === "true" || node === "false") return '"***"';
  let rest = node.startsWith('"') ? node.slice(1, -1) : node;
  const points = [...JSON.parse(`"${rest}"`)].map((point, at, all) => {
    const size = rest.startsWith("\\u")
      ? 6 * point.length
      : rest.startsWith("\\")
        ? 2
        : point.length;
    const spelling = rest.slice(0, size);
    rest = rest.slice(size);
    const shows = ({ keepStart = 0, keepEnd = 0 }) =>
      all.length > keepStart + keepEnd && (at < keepStart || at >= all.length - keepEnd);
    return masks.every(shows) ? spelling : "*";
  });
  return `"${points.join("")}"`;
}

export function filtered(root, sets, success) {
  const style = sets.findLast((set) => set.case)?.case;
  const chosen = (rule, keys) =>
    sets
      .flatMap((set) => Object.entries(set[rule] ?? {}))
      .flatMap(([path, value]) => (selects(path, keys) ? [value] : []));

  function nameFor(quoted, keys) {
    const renamed = chosen("rename", keys).at(-1);
    if (renamed !== undefined) return JSON.stringify(renamed);
    const recased = style ? recase(keys.at(-1), style) : keys.at(-1);
    return recased === keys.at(-1) ? quoted : JSON.stringify(recased);
  }

  function visit(node, keys) {
    if (sets.some((set) => set.drop?.some((path) => selects(path, keys)))) return undefined;
    if (node === "null" && typeof keys.at(-1) === "string" && sets.some((set) => set.dropNulls))
      return undefined;
    const unmet = sets.filter(
      (set) => success && set.keep && !set.keep.some((path) => covers(path, keys)),
    );
    if (unmet.length > 0 && typeof node === "string") return undefined;
    const mayBeEmpty = unmet.every((set) => set.keep.some((path) => leadsThrough(path, keys)));
    const masks = chosen("mask", keys);
    if (masks.length > 0) return mayBeEmpty ? masked(node, masks) : undefined;
    if (typeof node === "string") {
      const big = /^-?\d+$/.test(node) && !Number.isSafeInteger(Number(node));
      return big && sets.some((set) => set.bigIntegers) ? `"${node}"` : node;
    }
    const children = (
      node.items?.map((item, index) => visit(item, [...keys, index])) ??
      node.members.map(([quoted, value]) => {
        const inner = [...keys, JSON.parse(quoted)];
        const text = visit(value, inner);
        return text && `${nameFor(quoted, inner)}:${text}`;
      })
    ).filter(Boolean);
    if (children.length === 0 && !mayBeEmpty) return undefined;
    return node.items ? `[${children}]` : `{${children}}`;
  }

  return visit(root, []) ?? "null";
}
