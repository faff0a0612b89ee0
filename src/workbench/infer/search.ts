// Tries the texts that a signature could be over, the simplest first, and writes each hit as a
// format, until one format fits every sample or time is up.

import { hash } from "node:crypto";
import type { Bytes } from "../../bytes/bytes.ts";
import { cached } from "../../collections.ts";
import { DIGESTS } from "../../crypto/digests.ts";
import { withoutSignature } from "../../format/steps/sign/member-carrier.ts";
import type { SignedBody } from "../../format/steps/sign/string-to-sign.ts";
import type { FormatSpec } from "../../format/steps/table.ts";
import type { Scope } from "../../template/scope.ts";
import {
  type Arrangement,
  arrangementsOf,
  type Extra,
  escapeTemplate,
  extrasOf,
  NONCE_NAME,
} from "./arrangements.ts";
import { type Evidence, verifiesAll } from "./confirm.ts";
import {
  type Content,
  contentBytes,
  DIGESTS_OF_CONTENT,
  plainContentsOf,
  templateOf,
} from "./contents.ts";
import { type KeyReading, type Matcher, matchersFor } from "./matchers.ts";
import { type Field, headerFields, memberFields, placesOf, type SignaturePlace } from "./places.ts";
import { type Layer, layersOf, type Sample, toMessage } from "./sample.ts";

/** Contents that all give these bytes in one sample, the simplest first. */
export interface ContentGroup {
  contents: Content[];
  bytes: Bytes;
}

const SIGNATURE_NAME = /sig|mac|hash|digest|auth|check|token|^v\d$/i;

/** One field of one sample that may be its signature, with all that could be signed there. */
export class Candidate {
  readonly layer: Layer;
  readonly place: SignaturePlace;
  readonly matchers: readonly Matcher[];
  readonly cost: number;
  readonly #scope: Scope;
  readonly #body: SignedBody;
  readonly #extras: readonly Extra[];
  #unread: Content[] | undefined;
  readonly #byBytes = new Map<string, ContentGroup>();
  readonly #contents: ContentGroup[][] = [];
  readonly #arrangements: Arrangement[][] = [];

  constructor(sample: Sample, layer: Layer, place: SignaturePlace, matchers: readonly Matcher[]) {
    this.layer = layer;
    this.place = place;
    this.matchers = matchers;
    const { where, name } = place.field;
    const isLikely = matchers.some(({ isCertain }) => isCertain) || SIGNATURE_NAME.test(name);
    this.cost =
      (isLikely ? 0 : NONCE_NAME.test(name) ? 8 : 3) +
      (layer.object || layer.steps.length === 0 ? 0 : 1);
    const [message, context] = toMessage(sample);
    this.#scope = { context, message };
    const cut = where === "member" && withoutSignature(layer.object as Bytes, [name], name);
    const { sentBytes } = layer;
    this.#body = { chunks: [cut || layer.bytes], object: cut || layer.object, sentBytes };
    this.#extras = extrasOf(sample, place, [...headerFields(sample), ...memberFields(layer)]);
  }

  /** The plain contents of one cost, less those whose bytes a simpler one gives too. */
  #plainOf(cost: number, deadline: number): ContentGroup[] {
    this.#unread ??= plainContentsOf(this.#body).reverse();
    // Look two costs ahead: a rarer content with the same bytes here may be the one that fits
    // the other samples.
    while ((this.#unread.at(-1)?.cost ?? Infinity) <= cost + 2 && Date.now() < deadline) {
      const content = this.#unread.pop() as Content;
      const bytes = contentBytes(content, this.#scope, this.#body);
      if (!bytes) continue;
      const made = (): ContentGroup => ({ contents: [], bytes });
      cached(this.#byBytes, hash("sha1", bytes), made).contents.push(content);
    }
    return [...this.#byBytes.values()].filter(({ contents }) => contents[0]?.cost === cost);
  }

  contents(cost: number, deadline: number): readonly ContentGroup[] {
    this.#contents[cost] ??= DIGESTS_OF_CONTENT.flatMap(({ filters, cost: extra, apply }) => {
      if (extra > cost || Date.now() >= deadline) return [];
      return this.#plainOf(cost - extra, deadline).map(({ contents, bytes }) => ({
        contents: contents.map((content) => ({ ...content, filters })),
        bytes: apply(bytes, this.#scope),
      }));
    });
    return this.#contents[cost];
  }

  arrangements(cost: number): readonly Arrangement[] {
    this.#arrangements[cost] ??= [...arrangementsOf(this.#extras, cost)];
    return this.#arrangements[cost];
  }
}

/** The fields that could be the signature. If the key certainly made some of them, only those. */
export async function candidatesIn(
  sample: Sample,
  keys: readonly KeyReading[],
): Promise<Candidate[]> {
  for (const { load } of Object.values(DIGESTS)) await load();
  const candidates = (await layersOf(sample)).flatMap((layer) =>
    placesOf(sample, layer).flatMap((place) => {
      const matchers = keys.flatMap((key) => matchersFor(key, place.signature));
      return matchers.length > 0 ? new Candidate(sample, layer, place, matchers) : [];
    }),
  );
  const certain = candidates.filter(({ matchers }) => matchers.some(({ isCertain }) => isCertain));
  return certain.length > 0 ? certain : candidates;
}

/** One way to build the signed text, which matches the signature in the searched sample. */
export interface Hit {
  layer: Layer;
  place: SignaturePlace;
  matcher: Matcher;
  content: Content;
  arrangement: Arrangement;
}

/** The `members` or `headers` of the signing step: where the signature and its extras travel. */
function carrierOf({ place, arrangement }: Hit): object {
  const { field, prefix, header } = place;
  const carried = (where: Field["where"]): Record<string, string> => {
    const entries = arrangement.extras.flatMap(({ carried, template }) => {
      if (carried?.where !== where) return [];
      const isQuoted =
        where === "member" && !carried.isNumber && template.startsWith("${timestamp");
      return [[carried.name, isQuoted ? template.replace("}", "|string}") : template]];
    });
    if (field.where === where) entries.push([field.name, `${escapeTemplate(prefix)}\${signature}`]);
    return Object.fromEntries(entries);
  };
  if (field.where === "member") return { members: carried("member") };
  const listed = header && { [header.name]: { ...header.layout, params: carried("parameter") } };
  return { headers: { ...carried("header"), ...listed } };
}

function proposalOf(hit: Hit, allowWeak: boolean): FormatSpec {
  const { layer, place, matcher, content, arrangement } = hit;
  const { algorithm, around = ["", ""], secret } = matcher;
  const [before, after] = arrangement.templates();
  const sign = {
    algorithm,
    over: around[0] + before + templateOf(content) + after + around[1],
    ...(content.sorted && { sorted: content.sorted }),
    ...(place.encoding.join() !== "base64" && { encoding: place.encoding }),
    ...(secret && { secret }),
    ...(algorithm === "SM2" && place.signature.length === 64 && { raw: true }),
    ...carrierOf(hit),
    ...(allowWeak && { allowWeak }),
  };
  return layer.steps.length > 0 ? [{ sign }, ...layer.steps] : { sign };
}

const MAX_HITS = 40;

export interface Found {
  format: FormatSpec;
  hit: Hit;
  /** Other contents that verify every sample as well. */
  alternatives: Content[];
}

/** One search: what it works on, its limits, and how far it has come. */
export interface Search extends Evidence {
  candidates: readonly Candidate[];
  deadline: number;
  maxCost: number;
  /** How many texts were tested. */
  tried: number;
  /** A text matched the signature of one sample, but its format did not verify them all. */
  fitsOneSample: boolean;
}

/** Of the contents that fit the sample that was searched, the simplest that fits them all. */
async function simplestConfirmed(
  hits: readonly Hit[],
  evidence: Evidence,
): Promise<Found | undefined> {
  let found: Found | undefined;
  for (const hit of hits.slice(0, MAX_HITS)) {
    // A format gets `allowWeak` only if it needs that.
    for (const format of [proposalOf(hit, false), proposalOf(hit, true)]) {
      if (!(await verifiesAll(format, evidence))) continue;
      if (found) found.alternatives.push(hit.content);
      else found = { format, hit, alternatives: [] };
      break;
    }
  }
  return found;
}

/** Tries the texts of one cost that one matcher could be over. */
async function searchAt(
  candidate: Candidate,
  matcher: Matcher,
  cost: number,
  search: Search,
): Promise<Found | undefined> {
  const { deadline } = search;
  const { layer, place } = candidate;
  for (let contentCost = 0; contentCost <= cost; contentCost++) {
    const groups = candidate.contents(contentCost, deadline);
    for (const arrangement of groups.length > 0 ? candidate.arrangements(cost - contentCost) : []) {
      const [before, after] = arrangement.bytes;
      for (const { contents, bytes } of groups) {
        if (Date.now() > deadline) return undefined;
        search.tried++;
        const result = matcher.matches([before, bytes, after]);
        if (result === false || !(await result)) continue;
        const hits = contents.map((content) => ({ layer, place, matcher, content, arrangement }));
        const found = await simplestConfirmed(hits, search);
        if (found) return found;
        search.fitsOneSample = true;
      }
    }
  }
  return undefined;
}

export async function runSearch(search: Search): Promise<Found | undefined> {
  for (let cost = 0; cost <= search.maxCost && Date.now() <= search.deadline; cost++) {
    for (const candidate of search.candidates) {
      for (const matcher of candidate.matchers) {
        const left = cost - candidate.cost - matcher.cost;
        const found = await searchAt(candidate, matcher, left, search);
        if (found) return found;
      }
    }
  }
  return undefined;
}
