// `reshape` the slow and obvious way: on a whole tree, with templates that are trees too.
import { parsePath } from "../../src/json/rules/path.ts";
import { print } from "./documents.ts";

function matches(steps, keys) {
  if (steps.length === 0 || keys.length === 0) return steps.length === keys.length;
  const [{ select, deep }, ...later] = steps;
  const fits = select === null || select === keys[0];
  return (fits && matches(later, keys.slice(1))) || (deep && matches(steps, keys.slice(1)));
}

function partOf(node, [step, ...rest]) {
  if (step === undefined) return node;
  if (typeof step === "number") return node.items?.[step] && partOf(node.items[step], rest);
  const found = node.members?.filter(([name]) => JSON.parse(name) === step) ?? [];
  if (found.length > 1) throw new Error("unsupported_body");
  return found[0] && partOf(found[0][1], rest);
}

const textOf = (node) =>
  node === undefined || node === "null" ? "" : node[0] === '"' ? JSON.parse(node) : print(node);

const readsIn = (template) =>
  template.read
    ? [template.read]
    : (template.list ?? template.object?.map(([, each]) => each) ?? []).flatMap(readsIn);

/** The table that templates with `filter: "table(t)"` use. */
export const TABLE = { x: 1, 12: "twelve", null: false, '"': [] };

/**
 * A template is `{ literal }`, `{ read, filter }`, `{ list }`, or `{ object, restAt }` with pairs of
 * a name and a template.
 */
function render(template, value, whole) {
  if (template.literal) return template.literal;
  if (template.list) return { items: template.list.map((each) => render(each, value, whole)) };
  if (template.read) {
    const part = partOf(value, template.read) ?? "null";
    if (template.filter === "string") return part === "null" ? part : JSON.stringify(textOf(part));
    if (template.filter === "default(none)") return textOf(part) === "" ? '"none"' : part;
    const key = part === "null" ? part : textOf(part);
    if (!template.filter || !Object.hasOwn(TABLE, key)) return part;
    return key === '"' ? { items: [] } : JSON.stringify(TABLE[key]);
  }
  const members = template.object.map(([name, each]) => [
    JSON.stringify(name),
    render(each, value, whole),
  ]);
  if (template.restAt === undefined) return { members };
  const taken = [...template.object.map(([name]) => name), ...readsIn(whole).map(([name]) => name)];
  const rest = value.members?.filter(([name]) => !taken.includes(JSON.parse(name))) ?? [];
  return { members: members.toSpliced(template.restAt, 0, ...rest) };
}

function replaced(node, steps, template, keys = []) {
  const inner = (child, key) => replaced(child, steps, template, [...keys, key]);
  let value = node;
  if (node.items) value = { items: node.items.map(inner) };
  if (node.members)
    value = { members: node.members.map(([name, each]) => [name, inner(each, JSON.parse(name))]) };
  if (!matches(steps, keys) || (value === "null" && template.object)) return value;
  return render(template, value, template);
}

/** The result of pairs of a path and a template, or the cause of its refusal. */
export function reshaped(node, entries) {
  try {
    return print(
      entries.reduce((tree, [path, each]) => replaced(tree, parsePath(path), each), node),
    );
  } catch (error) {
    return error.message;
  }
}

/** A template as a policy has it. */
export function written(template) {
  if (template.literal) return template.literal;
  if (template.list) return `[${template.list.map(written)}]`;
  if (template.read) {
    const steps = template.read.map((step) =>
      typeof step === "number" ? `[${step}]` : step ? `.${step}` : "['']",
    );
    return JSON.stringify(
      `\${value${steps.join("")}${template.filter ? `|${template.filter}` : ""}}`,
    );
  }
  const members = template.object.map(([name, each]) => `${JSON.stringify(name)}:${written(each)}`);
  if (template.restAt !== undefined) members.splice(template.restAt, 0, '"...":"${rest}"');
  return `{${members}}`;
}
