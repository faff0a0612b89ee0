// What to tell the user beside the format: what the samples leave open, and what to watch for.
import { isDeepStrictEqual } from "node:util";
import { timeVariableOf } from "./arrangements.ts";
import type { Candidate } from "./candidate.ts";
import { type Content, templateOf } from "./contents.ts";
import { memberFields } from "./places.ts";
import type { Found } from "./search.ts";

/** The one way in which an alternative differs from the chosen content, as a sentence. */
function choiceBetween(chosen: Content, other: Content): string | undefined {
  if (other.variable !== chosen.variable) {
    if (other.sorted) return undefined;
    return `${templateOf(other)} fits as well as ${templateOf(chosen)}.`;
  }
  const [mine, theirs] = [{ ...chosen.sorted }, { ...other.sorted }];
  const [name, more] = (["keepEmpty", "each", "skip", "pair", "join"] as const).filter(
    (each) => !isDeepStrictEqual(mine[each], theirs[each]),
  );
  if (!name || more) return undefined;
  if (name === "keepEmpty") return 'No sample has an empty value, so "keepEmpty" may be needed.';
  if (name === "each")
    return 'No sample shows whether, or how, names and values are URL-encoded ("each").';
  if (name === "join") return 'No sample has two pairs, so what joins them ("join") is not known.';
  return `"sorted" with "${name}": ${JSON.stringify(theirs[name] ?? null)} fits as well.`;
}

const needsNoEscaping = (bytes: Uint8Array): boolean =>
  /^[A-Za-z\d]*$/.test(Buffer.from(bytes).toString("base64"));

export function openChoices({ hit, alternatives }: Found, all: readonly Candidate[]): string[] {
  const { content, place, layer } = hit;
  const choices = alternatives.flatMap((other) => choiceBetween(content, other) ?? []);
  const sameField = all.filter((each) => each.place.field.name === place.field.name);
  if (
    place.encoding.at(-1) === "base64" &&
    sameField.every((each) => needsNoEscaping(each.place.signature))
  ) {
    choices.push("No signature has a +, / or =, so it could be base64url, or URL-encoded.");
  }
  if (
    layer.steps.at(-1) === "base64" &&
    sameField.every((each) => needsNoEscaping(each.layer.bytes))
  ) {
    choices.push("No body has a +, / or =, so it could be base64url, or URL-encoded.");
  }
  return [...new Set(choices)];
}

/** What is worth knowing of a format that verifies. */
export function notesOn({ hit: { content, arrangement, layer, place, matcher } }: Found): string[] {
  const notes: string[] = [];
  const isWhole = /^(sorted|body($|\|))/.test(content.variable);
  if (!isWhole) {
    notes.push(
      `The signature covers only ${templateOf(content)}. Other members are dropped when it is ` +
        'opened, unless the step has "allowUnsigned": true.',
    );
  }
  const time = memberFields(layer).find(
    ({ name, text }) => /time|^ts$/i.test(name) && timeVariableOf(text),
  );
  const isChecked = arrangement.extras.some(({ template }) => template.startsWith("${time"));
  if (time && isWhole && !isChecked && place.field.where === "member") {
    const member = `${JSON.stringify(time.name)}: "\${${timeVariableOf(time.text)}}"`;
    notes.push(`To refuse old messages, add ${member} to "members".`);
  }
  if (matcher.around.join("").includes("${secret}")) {
    notes.push("In a policy, this secret's name must start with DIGEST_.");
  }
  return notes;
}
