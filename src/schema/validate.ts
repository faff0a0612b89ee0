import type * as z from "zod/mini";
import { type Diagnostics, quoted } from "./diagnostics.ts";
import { suggestion } from "./suggest.ts";
import { suggestionInFamily } from "./suggest-algorithm.ts";

type Issue = z.core.$ZodIssue;

const TYPE_WORDS: Record<string, string> = {
  object: "an object",
  record: "an object",
  array: "a list",
  int: "a whole number",
  boolean: "true or false",
  null: "null",
};
const typeWords = (type: string): string => TYPE_WORDS[type] ?? `a ${type}`;

function words(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case "invalid_type":
      return `${issue.input === undefined ? "is missing: it " : ""}must be ${typeWords(issue.expected)}.`;
    case "invalid_value": {
      const values = issue.values.map((value) => JSON.stringify(value)).join(", ");
      if (issue.values.length === 1) return `must be ${values}.`;
      if (typeof issue.input !== "string") return `must be one of ${values}.`;
      return `cannot be ${quoted(issue.input)}. ${suggestionInFamily(issue.input, issue.values.map(String))}`;
    }
    case "unrecognized_keys":
      // Only here is the object's shape at hand. `report` turns these names into suggestions.
      return Object.keys((issue.inst as z.ZodMiniObject).shape).join();
    case "too_small":
      return issue.origin === "number" ? `must be ${issue.minimum} or more.` : "must not be empty.";
    case "too_big":
      return `is past the limit of ${issue.maximum}.`;
    default:
      return undefined;
  }
}

const isWrongKind = (issue: Issue): boolean =>
  issue.path.length === 0 && (issue.code === "invalid_type" || issue.code === "invalid_value");

// zod skips a record's member named `__proto__`, whose value would then go unchecked. So that name
// is checked with a `~` added, as are those that it could then be mistaken for.
const escapeName = (name: string): string => name.replace(/^__proto__~*$/, "$&~");
const unescapeName = <Name>(name: Name): Name | string =>
  typeof name === "string" ? name.replace(/^(__proto__~*)~$/, "$1") : name;

function hasProtoName(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return Object.keys(value).some(
    (name) => name.startsWith("__proto__") || hasProtoName(Reflect.get(value, name)),
  );
}

function withEscapedNames(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(withEscapedNames);
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [escapeName(name), withEscapedNames(member)]),
  );
}

function report(issue: Issue, parent: Diagnostics): void {
  const place = parent.at(...(issue.path as (string | number)[]).map(unescapeName));
  if (issue.code === "unrecognized_keys") {
    for (const name of issue.keys.map(unescapeName)) {
      const hint = place.isFull ? "" : suggestion(name, issue.message.split(","));
      place.at(name).report(`no member ${quoted(name)}. ${hint}`, true);
    }
  } else if (issue.code === "invalid_key") {
    place.report(issue.issues[0]?.message ?? issue.message, true);
  } else if (issue.code === "invalid_union") {
    // The alternative that the author meant is the one of the right kind with the fewest faults.
    const [meant] = issue.errors
      .filter((issues) => !issues.some(isWrongKind))
      .sort((a, b) => a.length - b.length);
    for (const inner of meant ?? []) report(inner, place);
    if (!meant) {
      const choices = issue.errors.map(([first]) =>
        first?.message.replace(/^.*?must be |\.$/g, ""),
      );
      place.report(`must be ${choices.join(", or ")}.`);
    }
  } else {
    place.report(issue.message);
  }
}

/** Checks a value against its schema, and reports each fault at its own place. */
export function validate<T>(
  schema: z.ZodMiniType<T>,
  value: unknown,
  place: Diagnostics,
): value is T {
  const checked = hasProtoName(value) ? withEscapedNames(value) : value;
  const { error } = schema.safeParse(checked, { error: words });
  for (const issue of error?.issues ?? []) report(issue, place);
  return !error;
}
