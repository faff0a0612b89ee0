// A proposed format counts only once the product's own steps have opened every sample with it.
import { type ClientKey, clientKeys } from "../../client/keys.ts";
import { formatOf } from "../../client/options.ts";
import { isFault } from "../../fault.ts";
import type { Format } from "../../format/format.ts";
import type { FormatInput } from "../../format/formats.ts";
import { withAnyId } from "../../format/leg.ts";
import { open } from "../../format/pipeline.ts";
import { type Sample, toMessage } from "./sample.ts";

export interface Evidence {
  samples: readonly Sample[];
  key: ClientKey;
}

/** The format's steps with a tolerance that no sample's age exceeds. Undefined if it is invalid. */
function withoutExpiry(spec: FormatInput): Format | undefined {
  try {
    const steps = formatOf({ format: spec }).steps.map(({ name, options, facts }) => ({
      [name]: facts.coverage ? { ...(options as object), toleranceSeconds: 1e12 } : options,
    }));
    return formatOf({ format: steps });
  } catch {
    return undefined;
  }
}

export async function verifiesAll(
  spec: FormatInput,
  { samples, key }: Evidence,
  vars: Record<string, string> = {},
): Promise<boolean> {
  const format = withoutExpiry(spec);
  if (!format?.signs) return false;
  try {
    const keys = withAnyId(await clientKeys(format, "open", { verify: key }));
    for (const sample of samples) {
      await open(format, keys, ...toMessage(sample, new Map(Object.entries(vars))));
    }
    return true;
  } catch (error) {
    if (isFault(error)) return false;
    throw error;
  }
}
