// Checks a format by opening every sample with the steps that the Worker would run, and tries the
// formats that need no search: the built-in ones, JWS and RFC 9421.

import { textOf } from "../../bytes/bytes.ts";
import { type ClientKey, type ClientOptions, clientKeys, formatOf } from "../../client/options.ts";
import { attempt, isFault } from "../../fault.ts";
import { BUILT_IN } from "../../format/built-in.ts";
import { type Format, withAnyId } from "../../format/format.ts";
import type { FormatInput } from "../../format/formats.ts";
import { open } from "../../format/pipeline.ts";
import type { FormatSpec } from "../../format/steps/table.ts";
import { unsetVar } from "../../template/read-text.ts";
import { headerFields, memberFields, parametersIn } from "./places.ts";
import { layersOf, type Sample, toMessage } from "./sample.ts";

export interface Evidence {
  samples: readonly Sample[];
  key: ClientKey;
}

/** The format's steps with a tolerance that no sample's age exceeds. */
function withoutExpiry(spec: FormatInput): Format {
  const steps = formatOf({ format: spec }).steps.map(({ name, options, facts }) => ({
    [name]: facts.coverage ? { ...(options as object), toleranceSeconds: 1e12 } : options,
  }));
  return formatOf({ format: steps });
}

export async function verifiesAll(
  spec: FormatInput,
  { samples, key }: Evidence,
  vars: Record<string, string> = {},
): Promise<boolean> {
  const format = attempt(() => withoutExpiry(spec));
  if (!format?.signs) return false;
  try {
    const keys = withAnyId(await clientKeys(format, "open", { verify: key }));
    for (const sample of samples) {
      await open(format, ...toMessage(sample, new Map(Object.entries(vars)), keys));
    }
    return true;
  } catch (error) {
    if (isFault(error)) return false;
    throw error;
  }
}

/** The values that a sample has under the names of a format's `${vars.…}`. */
export async function varsIn(
  sample: Sample,
  { variables }: Format,
): Promise<Record<string, string>> {
  const vars = new Map<string, string>();
  if (!unsetVar(variables, vars)) return {};
  const fields = [
    ...(await layersOf(sample)).flatMap(memberFields),
    ...headerFields(sample).flatMap((field) => parametersIn(field)?.fields ?? []),
  ];
  for (let name = unsetVar(variables, vars); name; name = unsetVar(variables, vars)) {
    vars.set(name, fields.find((field) => field.name === name)?.text ?? "");
  }
  return Object.fromEntries(vars);
}

/** A `jws` step for each JWS in the body or a header. A JWS names its own algorithm. */
function jwsFormatsOf(sample: Sample): FormatSpec[] {
  const texts = [{ name: undefined, text: textOf(sample.body).trim() }, ...headerFields(sample)];
  return texts.flatMap(({ name, text }) => {
    const [, head = ""] = /^(eyJ[\w-]+)\.[\w-]*\.[\w-]+$/.exec(text) ?? [];
    const alg = /"alg"\s*:\s*"(\w+)"/.exec(Buffer.from(head, "base64url").toString())?.[1];
    const algorithm = alg === "EdDSA" ? "Ed25519" : alg;
    return algorithm ? { jws: { algorithm, ...(name && { header: name }) } } : [];
  });
}

/** The names in a table whose formats sign, those with the most steps first. */
export function signingFormatsIn(table: object, formats?: ClientOptions["formats"]): string[] {
  const compiled = (format: string): Format => formatOf({ format, formats });
  return Object.keys(table)
    .filter((name) => compiled(name).signs)
    .sort((a, b) => compiled(b).steps.length - compiled(a).steps.length);
}

/** A known format that verifies every sample. Of several, the one with the most steps. */
export async function knownFormat(
  evidence: Evidence,
): Promise<{ format: FormatSpec; vars: Record<string, string> } | undefined> {
  const sample = evidence.samples[0] as Sample;
  const algorithms = ["PS512", "ES256", "Ed25519", "HS256"];
  const others = [
    ...jwsFormatsOf(sample),
    ...algorithms.map((algorithm) => ({ httpSignature: { algorithm } })),
  ];
  for (const format of [...signingFormatsIn(BUILT_IN), ...others]) {
    const vars = typeof format === "string" ? await varsIn(sample, formatOf({ format })) : {};
    if (await verifiesAll(format, evidence, vars)) return { format, vars };
  }
  return undefined;
}
