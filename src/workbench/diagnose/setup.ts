import { formatOf } from "../../client/options.ts";
import { ALGORITHMS, isSignature, type SignatureName } from "../../crypto/algorithms.ts";
import { BUILT_IN } from "../../format/built-in.ts";
import { signs } from "../../format/facts.ts";
import type { Step } from "../../format/step.ts";
import { unsetVar } from "../../template/read-text.ts";
import { type Guess, type OtherKeys, specOf, type Trial } from "./trial.ts";

const SIGNATURES = (Object.keys(ALGORITHMS) as SignatureName[]).filter(isSignature);

function isValid(trial: Trial): boolean {
  try {
    return Boolean(formatOf(trial));
  } catch {
    return false;
  }
}

/** The formats that sign: the user's own before the built-in ones, and longer before shorter. */
export function signingFormats({ formats, vars }: Pick<Trial, "formats" | "vars">): string[] {
  const given = new Map(Object.entries(vars ?? {}));
  const hasVars = (format: string): boolean =>
    !unsetVar(formatOf({ format, formats }).variables, given);
  const stepsOf = (name: string): readonly Step[] => formatOf({ format: name, formats }).steps;
  return [formats ?? {}, BUILT_IN].flatMap((table) =>
    Object.keys(table)
      .filter((name) => stepsOf(name).some(signs) && hasVars(name))
      .sort((a, b) => stepsOf(b).length - stepsOf(a).length),
  );
}

/** What may be wrong on the reader's side: the key, the algorithm or the format. */
export function* setupGuesses(
  trial: Trial,
  steps: readonly Step[],
  otherKeys: OtherKeys,
): Generator<Guess> {
  const roles = steps.some(({ facts }) => facts.purpose === "encryption")
    ? ["verify", "encrypt", "decrypt"]
    : ["verify"];
  for (const [name, key] of Object.entries(otherKeys)) {
    for (const role of roles) {
      const how = role === "verify" ? "signed" : "encrypted";
      const words = `It was ${how} with another key: ${name}.`;
      yield {
        mistake: "another-key",
        words,
        trial: { ...trial, keys: { ...trial.keys, [role]: key } },
      };
    }
  }
  for (const [index, step] of steps.entries()) {
    for (const algorithm of signs(step) ? SIGNATURES : []) {
      if (algorithm === step.facts.key?.algorithm) continue;
      const options = {
        ...(step.options as object),
        algorithm,
        ...(ALGORITHMS[algorithm].weak && { allowWeak: true }),
      };
      const other = { ...trial, format: specOf(steps.with(index, { ...step, options })) };
      const words =
        `It was signed with another algorithm: ${algorithm}, ` +
        `not ${step.facts.key?.algorithm}.`;
      if (isValid(other)) yield { mistake: "another-algorithm", words, trial: other };
    }
  }
}

export function* otherFormats(trial: Trial): Generator<Guess> {
  for (const format of signingFormats(trial))
    yield {
      mistake: "another-format",
      words: `It verifies in another format: ${format}.`,
      trial: { ...trial, format },
    };
}
