import { hash } from "node:crypto";
import type { Bytes } from "../../bytes/bytes.ts";
import { DIGESTS } from "../../crypto/digests.ts";
import { withoutSignature } from "../../format/steps/sign/member-carrier.ts";
import type { SignedBody } from "../../format/steps/sign/string-to-sign.ts";
import type { Scope } from "../../template/scope.ts";
import {
  type Arrangement,
  arrangementsOf,
  type Extra,
  extrasOf,
  NONCE_NAME,
} from "./arrangements.ts";
import { type Content, contentBytes, DIGESTS_OF_CONTENT, plainContentsOf } from "./contents.ts";
import type { KeyReading } from "./key-readings.ts";
import { type Layer, layersOf } from "./layers.ts";
import { type Matcher, matchersFor } from "./matchers.ts";
import { headerFields, memberFields, placesOf, type SignaturePlace } from "./places.ts";
import { type Sample, toMessage } from "./sample.ts";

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
      const key = hash("sha1", bytes);
      const group = this.#byBytes.get(key) ?? { contents: [], bytes };
      this.#byBytes.set(key, group);
      group.contents.push(content);
    }
    return [...this.#byBytes.values()].filter(({ contents }) => contents[0]?.cost === cost);
  }

  contents(cost: number, deadline: number): readonly ContentGroup[] {
    this.#contents[cost] ??= DIGESTS_OF_CONTENT.flatMap(({ filters, cost: extra, apply }) =>
      (extra <= cost && Date.now() < deadline ? this.#plainOf(cost - extra, deadline) : []).map(
        (group) => ({
          contents: group.contents.map((content) => ({ ...content, filters })),
          bytes: apply(group.bytes, this.#scope),
        }),
      ),
    );
    return this.#contents[cost];
  }

  arrangements(cost: number): readonly Arrangement[] {
    this.#arrangements[cost] ??= [...arrangementsOf(this.#extras, cost)];
    return this.#arrangements[cost];
  }
}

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
