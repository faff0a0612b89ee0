// The lines that put waxseal into a Worker, or give it a binding that it lacks.
import { codeEdits, WRAP_BY_HAND } from "../edits/code.ts";
import { configEdits } from "../edits/config.ts";
import type { Edit } from "../edits/draft.ts";
import type { Setting } from "../edits/setting.ts";
import type { Gap } from "./bindings.ts";
import { listAt, textAt } from "./config.ts";
import { entryOf } from "./entry.ts";
import { type Environment, holderOf } from "./environment.ts";

/** The flags that waxseal needs, each with the compatibility date from which it is the default. */
const FLAGS = { nodejs_compat: "2026-08-04", enable_request_signal: "2026-11-17" };

/** What is to change in one environment. */
export interface Work {
  environment: Environment;
  gaps: readonly Gap[];
  settings?: readonly Setting[];
  /** Its code does not use waxseal yet. */
  wrap?: boolean;
}

export interface Setup {
  edits: Edit[];
  /** What could not be given as exact lines. */
  notes: string[];
}

export const compatibilityDateOf = (environment: Environment): string | undefined =>
  textAt(holderOf(environment, "compatibility_date").section, "compatibility_date");

export function missingFlags(environment: Environment): Setting[] {
  const { keys, section } = holderOf(environment, "compatibility_flags");
  const present = listAt(section, "compatibility_flags");
  const date = compatibilityDateOf(environment) ?? "";
  return Object.entries(FLAGS)
    .filter(([flag, defaultFrom]) => date < defaultFrom && !present.includes(flag))
    .map(([flag]) => ({ keys: [...keys, "compatibility_flags"], value: [flag] }));
}

/** The edits for several environments of one configuration. They often share an entry file. */
export function setupFor(works: readonly Work[]): Setup {
  const config = works[0]?.environment.config;
  const settings = works.flatMap(({ gaps, settings = [] }) => [
    ...settings,
    ...gaps.flatMap(({ fix }) => fix),
  ]);
  const edits = config ? configEdits(config, settings) : [];
  const notes: string[] = [];

  const withEntries = works.map((work) => ({ ...work, entry: entryOf(work.environment) }));
  for (const entry of new Map(withEntries.map(({ entry }) => [entry?.path, entry])).values()) {
    if (!entry) continue;
    const sharing = withEntries.filter((each) => each.entry?.path === entry.path);
    const inCode = codeEdits(entry, {
      wrap: sharing.some(({ wrap }) => wrap),
      exportReplays: sharing.some(({ gaps }) => gaps.some((gap) => gap.exportReplays)),
    });
    if (inCode) edits.push(...inCode);
    else notes.push(`${entry.file} has no default export that is an object. ${WRAP_BY_HAND}`);
  }
  return { edits, notes };
}
