// Finds where a reshape uses a name that the field rules have changed. An entry reads what the
// entries before it made, so each path is first traced back to the body that the rules left.

import { distinctBy, memoize } from "../../collections.ts";
import type { RuleState } from "../../json/rules/fields.ts";
import { type PathStep, parsePath } from "../../json/rules/path.ts";
import { everyRoute, type Policy } from "../../policy/compile.ts";
import { RESHAPE_SETTINGS } from "../../policy/reshape.ts";
import { quoted } from "../../schema/diagnostics.ts";
import { type JsonTemplate, nodesOf } from "../../template/json-template.ts";
import { readsValue, type Variable, valuePathOf, variablesIn } from "../../template/parse.ts";
import type { Reshape, ReshapeEntry } from "../../template/reshape.ts";
import { type Concern, settingPath } from "./concern.ts";

type Steps = readonly PathStep[];

/** Paths such as `$..a.*.*.*` have exponentially many states. */
const MAX_STATES = 200;
/** Tracing back through an entry for `$..*` could lengthen a path for ever. */
const MAX_DEPTH = 32;

const stepsOf = (variable: Variable): Steps =>
  valuePathOf(variable).map((select) => ({ select, deep: false }));

/** Whether an entry's path may select the value at `place`. */
function selects(path: Steps, place: Steps): boolean {
  const [step, at] = [path[0], place[0]];
  if (!step || !at) return step === at;
  const fits = step.select === null || at.select === null || step.select === at.select;
  const inner = place.slice(1);
  return (fits && selects(path.slice(1), inner)) || (step.deep && selects(path, inner));
}

/** Where a part of a template's result lay in the selected value. Empty if the template made it. */
function sourceIn(node: JsonTemplate, path: Steps): Steps {
  const [step, ...inner] = path;
  if (!step || step.deep) return path;
  if (node.type === "variable") {
    const { variable } = node;
    const isCopy = readsValue(variable) && variable.filters.length === 0;
    return isCopy ? [...stepsOf(variable), ...path] : [];
  }
  const item = node.type === "array" && typeof step.select === "number" && node.items[step.select];
  if (item) return sourceIn(item, inner);
  if (node.type !== "object") return [];
  const member = node.members.find(({ name }) => name.join("") === step.select);
  if (member) return sourceIn(member.value, inner);
  const mayMakeIt = node.members.some(({ name }) => variablesIn(name).length > 0);
  return node.spreadAt === undefined || mayMakeIt ? [] : path;
}

const makes = ({ template }: ReshapeEntry, { select }: PathStep): boolean =>
  nodesOf(template).some(
    (node) => node.type === "object" && node.members.some(({ name }) => name.join("") === select),
  );

/** A path as it was before an entry ran, as far as that can be told. */
function before(after: Steps, entry: ReshapeEntry): Steps {
  const selector = parsePath(entry.path);
  // After a `..` a name may stand anywhere, and so wherever the entry puts it.
  const deep = after.findIndex((step) => step.deep);
  const made = after.findIndex((step, index) => deep >= 0 && index >= deep && makes(entry, step));
  let path = made < 0 ? after : after.slice(0, made);
  for (let depth = 0; depth < Math.min(path.length, MAX_DEPTH); depth++) {
    const place = path.slice(0, depth);
    if (place.some((step) => step.deep)) break;
    if (selects(selector, place)) path = [...place, ...sourceIn(entry.template, path.slice(depth))];
  }
  return path;
}

const childrenOf = (state: RuleState): RuleState[] => [
  state.member(),
  ...state.namedMembers().map(({ name }) => state.member(name)),
  ...state.namedIndexes().map((index) => state.item(index)),
];

const distinct = (states: RuleState[]): RuleState[] =>
  distinctBy(states, ({ id }) => id)
    .filter(({ dropped }) => !dropped)
    .slice(0, MAX_STATES);

/** A state, and those of all that can lie inside its value. */
const withDescendants = memoize((state: RuleState): RuleState[] => {
  const found = new Map([[state.id, state]]);
  for (const each of found.values())
    if (found.size < MAX_STATES) for (const child of childrenOf(each)) found.set(child.id, child);
  return distinct([...found.values()]);
});

/** The members that the rules name and that leave as `name`, or else the one that comes as that. */
function membersCalled(name: string, parent: RuleState): RuleState[] {
  const named = parent
    .namedMembers()
    .filter((each) => parent.member(each.name).sentName(each.name) === name);
  return named.length > 0 ? named.map((each) => parent.member(each.name)) : [parent.member(name)];
}

/** The steps whose name the rules change wherever the path can lead, each with the new name. */
function* renamedIn(path: Steps, root: RuleState): Generator<[PathStep, string]> {
  let states = [root];
  for (const step of path) {
    const { select, deep } = step;
    const parents = deep ? distinct(states.flatMap(withDescendants)) : states;
    if (typeof select !== "string") {
      states = distinct(
        parents.flatMap((at) => (select === null ? childrenOf(at) : at.item(select))),
      );
      continue;
    }
    states = distinct(parents.flatMap((parent) => membersCalled(select, parent)));
    const [first, ...others] = states.map((state) => state.sentName(select));
    if (first !== undefined && ![first, ...others].includes(select)) yield [step, first];
  }
}

interface Misnamed {
  entry: ReshapeEntry;
  /** The variable, or the entry's path. */
  user: string;
  name: string;
  sentName: string;
}

function* misnamedIn(reshape: Reshape, root: RuleState): Generator<Misnamed> {
  for (const [index, entry] of reshape.entries()) {
    const selector = parsePath(entry.path);
    const uses: [user: string, own: Steps, outer: Steps][] = [
      [`the path ${entry.path}`, selector, []],
    ];
    for (const variable of entry.variables.filter(readsValue))
      uses.push([`\${${variable.name}}`, stepsOf(variable), selector]);
    for (const [user, own, outer] of uses) {
      const path = reshape.slice(0, index).reduceRight(before, [...outer, ...own]);
      for (const [step, sentName] of renamedIn(path, root))
        if (own.includes(step)) yield { entry, user, name: `${step.select}`, sentName };
    }
  }
}

/** Thousands of routes may inherit both the rules and the entries. */
const misnamed = memoize((reshape: Reshape) =>
  memoize((root: RuleState) => [...misnamedIn(reshape, root)]),
);

export function* renamedMembers(policy: Policy): Generator<Concern> {
  for (const route of everyRoute(policy)) {
    for (const setting of RESHAPE_SETTINGS) {
      const rules = setting === "reshape" ? "fields" : "requestFields";
      const [reshape, fields] = [route[setting], route[rules]];
      if (!reshape || !fields || (route.openapi && setting === "reshape")) continue;
      for (const { entry, user, name, sentName } of misnamed(reshape)(fields.root(true))) {
        const message =
          `${user} finds no ${quoted(name)}, since ${rules} runs first and renames it. ` +
          `Write ${JSON.stringify(sentName)} in its place.`;
        const path = [...settingPath(route, setting), ...entry.at];
        yield { rule: "renamed-member", routes: [route], path, inName: true, message };
      }
    }
  }
}
