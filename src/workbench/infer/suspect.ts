import { hash } from "node:crypto";
import type { Bytes } from "../../bytes/bytes.ts";
import { DIGESTS } from "../../crypto/digests.ts";
import { withoutSignature } from "../../format/signature/member-carrier.ts";
import type { SignedBody } from "../../format/signature/string-to-sign.ts";
import type { Scope } from "../../template/scope.ts";
import {
  type Arrangement,
  arrangementsOf,
  type Extra,
  extrasOf,
  NONCE_NAME,
} from "./arrangements.ts";
import { bytesOf, type Content, DIGESTS_OF_CONTENT, plainContentsOf } from "./contents.ts";
import { type Layer, layersOf } from "./layers.ts";
import { type KeyReading, type Matcher, matchersFor } from "./matchers.ts";
import { headerFields, memberFields, type Place, placesOf } from "./places.ts";
import { messageOf, type Sample } from "./sample.ts";

/** Contents that all give these bytes in one sample, the simplest first. */
export interface Alike {
  contents: Content[];
  bytes: Bytes;
}

const SIGNATURE_NAME = /sig|mac|hash|digest|auth|check|token|^v\d$/i;

/** One field of one sample that may be its signature, with all that could be signed there. */
export class Suspect {
  readonly layer: Layer;
  readonly place: Place;
  readonly matchers: readonly Matcher[];
  readonly cost: number;
  readonly #scope: Scope;
  readonly #body: SignedBody;
  readonly #extras: readonly Extra[];
  #unread: Content[] | undefined;
  readonly #byBytes = new Map<string, Alike>();
  readonly #contents: Alike[][] = [];
  readonly #arrangements: Arrangement[][] = [];

  constructor(sample: Sample, layer: Layer, place: Place, matchers: readonly Matcher[]) {
    this.layer = layer;
    this.place = place;
    this.matchers = matchers;
    const { where, name } = place.field;
    const isLikely = matchers.some(({ isCertain }) => isCertain) || SIGNATURE_NAME.test(name);
    this.cost =
      (isLikely ? 0 : NONCE_NAME.test(name) ? 8 : 3) +
      (layer.object || layer.steps.length === 0 ? 0 : 1);
    const [message, context] = messageOf(sample);
    this.#scope = { context, message };
    const cut = where === "member" && withoutSignature(layer.object as Bytes, [name], name);
    const { sentBytes } = layer;
    this.#body = { chunks: [cut || layer.bytes], object: cut || layer.object, sentBytes };
    this.#extras = extrasOf(sample, place, [...headerFields(sample), ...memberFields(layer)]);
  }

  /** The plain contents of one cost, less those whose bytes a simpler one gives too. */
  #plainOf(cost: number, deadline: number): Alike[] {
    this.#unread ??= plainContentsOf(this.#body).reverse();
    // Two more, so that a hit finds the slightly rarer contents that it may really be.
    while ((this.#unread.at(-1)?.cost ?? Infinity) <= cost + 2 && Date.now() < deadline) {
      const content = this.#unread.pop() as Content;
      const bytes = bytesOf(content, this.#scope, this.#body);
      if (!bytes) continue;
      const key = hash("sha1", bytes);
      const alike = this.#byBytes.get(key) ?? { contents: [], bytes };
      this.#byBytes.set(key, alike);
      alike.contents.push(content);
    }
    return [...this.#byBytes.values()].filter(({ contents }) => contents[0]?.cost === cost);
  }

  contents(cost: number, deadline: number): readonly Alike[] {
    this.#contents[cost] ??= DIGESTS_OF_CONTENT.flatMap(({ filters, cost: extra, apply }) =>
      (extra <= cost && Date.now() < deadline ? this.#plainOf(cost - extra, deadline) : []).map(
        (alike) => ({
          contents: alike.contents.map((content) => ({ ...content, filters })),
          bytes: apply(alike.bytes, this.#scope),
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

export async function suspectsIn(sample: Sample, keys: readonly KeyReading[]): Promise<Suspect[]> {
  for (const { load } of Object.values(DIGESTS)) await load();
  const suspects = (await layersOf(sample)).flatMap((layer) =>
    placesOf(sample, layer).flatMap((place) => {
      const matchers = keys.flatMap((key) => matchersFor(key, place.signature));
      return matchers.length > 0 ? new Suspect(sample, layer, place, matchers) : [];
    }),
  );
  const certain = suspects.filter(({ matchers }) => matchers.some(({ isCertain }) => isCertain));
  return certain.length > 0 ? certain : suspects;
}
