// What to tell the user beside the format: what the samples leave open and what to watch for, or
// what the search learned if it found none.

import { isDeepStrictEqual } from "node:util";
import { timeVariableOf } from "./arrangements.ts";
import { type Content, templateOf } from "./contents.ts";
import type { KeyReading } from "./matchers.ts";
import { describePlace, memberFields, placesOf, type SignaturePlace } from "./places.ts";
import { type Layer, layersOf, type Sample } from "./sample.ts";
import type { Candidate, Found, Hit, Search } from "./search.ts";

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
  const signatures = sameField.map((each) => each.place.signature);
  const bodies = sameField.map((each) => each.layer.bytes);
  const doubt = "has a +, / or =, so it could be base64url, or URL-encoded.";
  if (place.encoding.at(-1) === "base64" && signatures.every(needsNoEscaping))
    choices.push(`No signature ${doubt}`);
  if (layer.steps.at(-1) === "base64" && bodies.every(needsNoEscaping))
    choices.push(`No body ${doubt}`);
  return [...new Set(choices)];
}

/** What is worth knowing of a format that verifies. */
export function notesOn({ content, arrangement, layer, place, matcher }: Hit): string[] {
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
  if (matcher.around) {
    notes.push("In a policy, this secret's name must start with DIGEST_.");
  }
  return notes;
}

const KEY_NAMES: Record<KeyReading["kind"], string> = {
  RS256: "an RSA key",
  ES256: "a P-256 key",
  Ed25519: "an Ed25519 key",
  SM2: "an SM2 key",
  HS256: "a shared secret",
};

function describeBody(layers: readonly Layer[]): string {
  const layer = layers.find(({ object }) => object);
  if (!layer)
    return "The body is not a JSON object, a form or XML, under any encoding that was tried.";
  const names = layer.steps.map((step) => (typeof step === "string" ? step : JSON.stringify(step)));
  return names.length > 0
    ? `The body is an object written as ${names.join(", then ")}.`
    : "The body is a JSON object.";
}

/** What the search learned, where it found no format. */
export async function notesOnFailure(
  { candidates, fitsOneSample, tried }: Search,
  sample: Sample,
  keys: readonly KeyReading[],
): Promise<string[]> {
  const layers = await layersOf(sample);
  const places = layers.flatMap((layer) => placesOf(sample, layer));
  const kinds = [...new Set(keys.map(({ kind }) => KEY_NAMES[kind]))].join(" or ");
  const lines = [describeBody(layers), `The key is ${kinds}.`];
  const certain = candidates.find(({ matchers }) => matchers[0]?.isCertain);
  const listed = (each: readonly SignaturePlace[]): string =>
    [...new Set(each.map(describePlace))].slice(0, 4).join(", or ");
  if (candidates.length === 0) {
    const last =
      places.length > 0
        ? `This key made nothing in ${listed(places)}. It may be the wrong key.`
        : "Nothing in it looks like a signature. If that is in a header, save the sample with curl -i.";
    return [...lines, last];
  }
  const where = certain
    ? `The key is right: it made the ${certain.matchers[0]?.algorithm} signature in ` +
      `${describePlace(certain.place)}.`
    : `By its size, the signature may be in ${listed(candidates.map(({ place }) => place))}.`;
  const subject = certain ? "It" : "The key may be wrong. Or the signature";
  const why = fitsOneSample
    ? "One sample verifies by itself, but no format fits all. Try each alone: one may be damaged."
    : `None of ${tried} candidate texts is what was signed. ` +
      `${subject} may cover the request or a value that the sample lacks, ` +
      "or the sample was changed.";
  return [...lines, where, why];
}
