// The formats that need no search: the built-in ones, and JWS, which names its own algorithm.
import { textOf } from "../../bytes/bytes.ts";
import { formatOf } from "../../client/options.ts";
import { BUILT_IN } from "../../format/built-in.ts";
import type { Format } from "../../format/format.ts";
import type { FormatSpec } from "../../format/steps/table.ts";
import { unsetVar } from "../../template/read-text.ts";
import { type Evidence, verifiesAll } from "./confirm.ts";
import { layersOf } from "./layers.ts";
import { headerFields, memberFields, parametersIn } from "./places.ts";
import type { Sample } from "./sample.ts";

export interface Known {
  format: FormatSpec;
  vars: Record<string, string>;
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

function jwsFormatsOf(sample: Sample): FormatSpec[] {
  const texts = [{ name: undefined, text: textOf(sample.body).trim() }, ...headerFields(sample)];
  return texts.flatMap(({ name, text }) => {
    const [, head = ""] = /^(eyJ[\w-]+)\.[\w-]*\.[\w-]+$/.exec(text) ?? [];
    const alg = /"alg"\s*:\s*"(\w+)"/.exec(Buffer.from(head, "base64url").toString())?.[1];
    const algorithm = alg === "EdDSA" ? "Ed25519" : alg;
    return algorithm ? { jws: { algorithm, ...(name && { header: name }) } } : [];
  });
}

/** A known format that verifies every sample. Of several, the one with the most steps. */
export async function knownFormat(evidence: Evidence): Promise<Known | undefined> {
  const sample = evidence.samples[0] as Sample;
  const stepsOf = (name: string): number => formatOf({ format: name }).steps.length;
  const names = Object.keys(BUILT_IN).sort((a, b) => stepsOf(b) - stepsOf(a));
  const algorithms = ["PS512", "ES256", "Ed25519", "HS256"];
  const others = [
    ...jwsFormatsOf(sample),
    ...algorithms.map((algorithm) => ({ httpSignature: { algorithm } })),
  ];
  for (const format of [...names, ...others]) {
    const vars = typeof format === "string" ? await varsIn(sample, formatOf({ format })) : {};
    if (await verifiesAll(format, evidence, vars)) return { format, vars };
  }
  return undefined;
}
