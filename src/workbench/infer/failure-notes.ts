import type { Candidate } from "./candidate.ts";
import type { KeyReading } from "./key-readings.ts";
import type { Layer } from "./layers.ts";
import { describePlace, type SignaturePlace } from "./places.ts";
import type { Progress } from "./search.ts";

const KEY_NAMES: Record<KeyReading["kind"], string> = {
  RS256: "an RSA key",
  ES256: "a P-256 key",
  Ed25519: "an Ed25519 key",
  SM2: "an SM2 key",
  HS256: "a shared secret",
};

export interface Findings {
  keys: readonly KeyReading[];
  layers: readonly Layer[];
  places: readonly SignaturePlace[];
  candidates: readonly Candidate[];
  progress: Progress;
}

function describeBody(layers: readonly Layer[]): string {
  const layer = layers.find(({ object }) => object);
  const names = (layer?.steps ?? []).map((step) =>
    typeof step === "string" ? step : JSON.stringify(step),
  );
  if (!layer)
    return "The body is not a JSON object, a form or XML, under any encoding that was tried.";
  return names.length > 0
    ? `The body is an object written as ${names.join(", then ")}.`
    : "The body is a JSON object.";
}

/** What the search learned, where it found no format. */
export function notesOnFailure({ keys, layers, places, candidates, progress }: Findings): string[] {
  const kinds = [...new Set(keys.map(({ kind }) => KEY_NAMES[kind]))].join(" or ");
  const lines = [describeBody(layers), `The key is ${kinds}.`];
  const certain = candidates.find(({ matchers }) => matchers[0]?.isCertain);
  const listed = (each: readonly SignaturePlace[]): string =>
    [...new Set(each.map(describePlace))].slice(0, 4).join(", or ");
  if (certain) {
    const algorithm = certain.matchers[0]?.algorithm;
    lines.push(
      `The key is right: it made the ${algorithm} signature in ${describePlace(certain.place)}.`,
    );
  } else if (candidates.length > 0) {
    lines.push(
      `By its size, the signature may be in ${listed(candidates.map(({ place }) => place))}.`,
    );
  } else if (places.length > 0) {
    return [...lines, `This key made nothing in ${listed(places)}. It may be the wrong key.`];
  } else {
    return [
      ...lines,
      "Nothing in it looks like a signature. If that is in a header, save the sample with curl -i.",
    ];
  }
  if (progress.partial) {
    return [
      ...lines,
      "One sample verifies by itself, but no format fits all. Try each alone: one may be damaged.",
    ];
  }
  const subject = certain ? "It" : "The key may be wrong. Or the signature";
  const doubts =
    `${subject} may cover the request or a value that the sample lacks, ` +
    "or the sample was changed.";
  return [...lines, `None of ${progress.tried} candidate texts is what was signed. ${doubts}`];
}
