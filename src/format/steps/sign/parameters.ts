// A header that is a list of parameters: `SCHEME a="1",b="2"`.

import { badSignature } from "../../../fault.ts";
import * as is from "../../../schema/is.ts";
import { about, help, option } from "../../../schema/options.ts";

const separator = is.matching(/^[ !#-~]+$/, "must be printable ASCII, with no quote.");
const word = is.matching(/^[!#-~]+$/, "must be printable ASCII, with no space.");

export const parametersSchema = is.object({
  scheme: option(word, help("The word before the parameters.")),
  params: about(is.record(word, is.string()), help("A text template for each parameter.")),
  quote: option(is.boolean(), help("Put each value in double quotes. Default true.")),
  pair: option(separator, help("What stands between a name and its value. Default =.")),
  join: option(separator, help("What stands between two parameters. Default a comma.")),
});

export type ParameterLayout = Omit<is.Infer<typeof parametersSchema>, "params">;
export type Parameter = readonly [name: string, value: string];

/** Spaces around a separator mean nothing, unless it is itself a space. */
const bare = (text: string): string => text.trim() || " ";

export function writeParameters(
  parameters: readonly Parameter[],
  { scheme, quote = true, pair = "=", join = "," }: ParameterLayout,
): string {
  const written = parameters.map(([name, value]) => {
    // A value must not be able to pass for further parameters.
    const needsQuotes = quote || value.includes(bare(join)) || value.includes('"');
    return name + pair + (needsQuotes ? `"${value.replace(/["\\]/g, "\\$&")}"` : value);
  });
  return `${scheme ? `${scheme} ` : ""}${written.join(join)}`;
}

/** Splits at each separator that is not inside quotes. */
function split(text: string, join: string): string[] {
  const parts: string[] = [];
  let [start, quoted] = [0, false];
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '"') quoted = !quoted;
    else if (quoted && text[at] === "\\") at++;
    else if (!quoted && text.startsWith(join, at)) {
      parts.push(text.slice(start, at));
      start = at + join.length;
      at = start - 1;
    }
  }
  return [...parts, text.slice(start)];
}

const unquoted = (value: string): string =>
  /^".*"$/s.test(value) ? value.slice(1, -1).replace(/\\(.)/gs, "$1") : value;

/** Takes any order, quoting and spacing. As in all of HTTP, the scheme's letter case is free. */
export function readParameters(
  header: string,
  { scheme, pair = "=", join = "," }: ParameterLayout,
): Parameter[] {
  const text = header.replaceAll("\t", " ");
  const start = scheme ? `${scheme} ` : "";
  if (text.slice(0, start.length).toLowerCase() !== start.toLowerCase()) {
    throw badSignature(`the header's scheme is not ${scheme}`);
  }
  return split(text.slice(start.length), bare(join)).flatMap((each): Parameter[] => {
    const part = each.trim();
    const at = part.indexOf(bare(pair));
    if (at < 0) return [];
    return [[part.slice(0, at).trim(), unquoted(part.slice(at + bare(pair).length).trim())]];
  });
}
