// Field rules the slow and obvious way: on a whole tree, testing every path against every value's location.
import { recase } from "../../src/json/rules/case.ts";
import { parsePath } from "../../src/json/rules/path.ts";

const lower = (key) =>
  typeof key === "string" ? key.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : key;
const fits = (set, { select }, key) =>
  select === null || (set.ignoreCase ? lower(select) === lower(key) : select === key);

function matches(set, steps, keys) {
  if (steps.length === 0 || keys.length === 0) return steps.length === keys.length;
  const [step, ...later] = steps;
  return (
    (fits(set, step, keys[0]) && matches(set, later, keys.slice(1))) ||
    (step.deep && matches(set, steps, keys.slice(1)))
  );
}

const selects = (set, path, keys) => matches(set, parsePath(path), keys);
const covers = (set, path, keys) =>
  selects(set, path, keys) || (keys.length > 0 && covers(set, path, keys.slice(0, -1)));
const leadsThrough = (set, path, keys) =>
  keys.every(
    (key, at) => parsePath(path)[at]?.deep === false && fits(set, parsePath(path)[at], key),
  );

/** How many code points one mask shows at each end. */
function shownBy({ keepStart = 0, keepEnd = 0, keepFrom }, points) {
  const marked = points.findLastIndex(
    (_, at) => keepFrom && points.slice(at, at + [...keepFrom].length).join("") === keepFrom,
  );
  const ending = marked > 0 ? points.length - marked : 0;
  const end = Math.max(keepEnd, ending);
  return keepStart + end < points.length ? [keepStart, end] : [0, ending];
}

function masked(node, masks) {
  if (node === "null") return node;
  const lengths = masks.flatMap(({ length }) => length ?? []);
  const stars = (count) => "*".repeat(lengths.length > 0 ? Math.max(...lengths) : count);
  if (typeof node !== "string" || node === "true" || node === "false") return `"${stars(3)}"`;
  let rest = node.startsWith('"') ? node.slice(1, -1) : node;
  const points = [...JSON.parse(`"${rest}"`)];
  const spellings = points.map((point) => {
    const size = rest.startsWith("\\u")
      ? 6 * point.length
      : rest.startsWith("\\")
        ? 2
        : point.length;
    const spelling = rest.slice(0, size);
    rest = rest.slice(size);
    return spelling;
  });
  const shown = masks.map((mask) => shownBy(mask, points));
  const [start, end] = [0, 1].map((side) => Math.min(...shown.map((each) => each[side])));
  spellings.splice(start, points.length - start - end, stars(points.length - start - end));
  return `"${spellings.join("")}"`;
}

export function filtered(root, allSets, success, publicUrl = (url) => url) {
  const sets = allSets.filter((set) => success || set.on !== "success");
  const style = sets.findLast((set) => set.case)?.case;
  const chosen = (rule, keys) =>
    sets.flatMap((set) =>
      Object.entries(set[rule] ?? {}).flatMap(([path, value]) =>
        selects(set, path, keys) ? [value] : [],
      ),
    );
  const listed = (rule, keys) =>
    sets.some((set) => set[rule]?.some((path) => selects(set, path, keys)));

  function nameFor(quoted, keys) {
    const renamed = chosen("rename", keys).at(-1);
    if (renamed !== undefined) return JSON.stringify(renamed);
    const recased = style && !listed("caseExcept", keys) ? recase(keys.at(-1), style) : keys.at(-1);
    return recased === keys.at(-1) ? quoted : JSON.stringify(recased);
  }

  function visit(node, keys) {
    if (listed("drop", keys)) return undefined;
    if (node === "null" && typeof keys.at(-1) === "string" && sets.some((set) => set.dropNulls))
      return undefined;
    const unmet = sets.filter(
      (set) => success && set.keep && !set.keep.some((path) => covers(set, path, keys)),
    );
    if (unmet.length > 0 && typeof node === "string") return undefined;
    const mayBeEmpty = unmet.every((set) => set.keep.some((path) => leadsThrough(set, path, keys)));
    const masks = chosen("mask", keys);
    if (masks.length > 0) return mayBeEmpty ? masked(node, masks) : undefined;
    if (typeof node === "string" && node.startsWith('"') && listed("publicUrls", keys)) {
      const url = JSON.parse(node);
      return publicUrl(url) === url ? node : JSON.stringify(publicUrl(url));
    }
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
