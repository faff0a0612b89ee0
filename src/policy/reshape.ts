// The settings `reshape`, `requestReshape` and `tables`.

import { nonEmpty } from "../collections.ts";
import { messageOf } from "../fault.ts";
import { parsePath } from "../json/rules/path.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { compileTable } from "../template/filters.ts";
import { compileEntry, type Reshape } from "../template/reshape.ts";
import type { Tables } from "../template/scope.ts";

export const RESHAPE_SETTINGS = ["requestReshape", "reshape"] as const;

const anyByName = is.record(is.string(), is.unknown());

export const reshapeSchema = is.union([anyByName, is.array(anyByName), is.exactly(false)]);

export type ReshapeSpec = is.Infer<typeof reshapeSchema>;

/** Its templates may use the variables in `allowed` beside the selected value. */
export function compileReshape(
  spec: ReshapeSpec,
  allowed: readonly string[],
  diagnostics: Diagnostics,
): Reshape | undefined {
  const entries = [spec || []].flat().flatMap((version, index) => {
    const at = Array.isArray(spec) ? diagnostics.at(index) : diagnostics;
    return Object.keys(version).flatMap((path) => {
      try {
        parsePath(path);
      } catch (error) {
        return at.at(path).report(messageOf(error), { inName: true }) ?? [];
      }
      return compileEntry(version, path, allowed, at);
    });
  });
  return nonEmpty(entries);
}

export const tablesSchema = is.record(is.string(), anyByName);

export const compileTables = (
  specs: is.Infer<typeof tablesSchema>,
  _: Diagnostics,
  inherited: Tables,
): Tables =>
  new Map([
    ...inherited,
    ...Object.entries(specs).map(([name, spec]) => [name, compileTable(spec)] as const),
  ]);
