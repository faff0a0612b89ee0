// Writes what the search hit upon as a format.
import type { FormatSpec } from "../../format/steps/table.ts";
import { type Arrangement, escapeTemplate } from "./arrangements.ts";
import { type Content, templateOf } from "./contents.ts";
import type { Layer } from "./layers.ts";
import type { Matcher } from "./matchers.ts";
import type { Field, SignaturePlace } from "./places.ts";

export interface Hit {
  layer: Layer;
  place: SignaturePlace;
  matcher: Matcher;
  content: Content;
  arrangement: Arrangement;
}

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

export function proposalOf(hit: Hit, allowWeak: boolean): FormatSpec {
  const { layer, place, matcher, content, arrangement } = hit;
  const { algorithm, around, secret } = matcher;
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
