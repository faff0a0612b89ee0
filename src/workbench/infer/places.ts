// Finds what could be a signature in a sample, and the values beside it that could be signed too.

import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import { decode, type Encoding } from "../../bytes/encoding.ts";
import { attempt } from "../../fault.ts";
import { type ParameterLayout, readParameters } from "../../format/steps/sign/parameters.ts";
import { entriesOf } from "../../json/object/member-path.ts";
import { unquoted } from "../../json/object/object.ts";
import { opensContainer, QUOTE } from "../../json/scan/tokens.ts";
import type { Layer, Sample } from "./sample.ts";

/** A short named value in a message. */
export interface Field {
  where: "member" | "header" | "parameter";
  name: string;
  text: string;
  /** A member that is a JSON number. */
  isNumber?: boolean;
}

/** A field that may hold the signature. */
export interface SignaturePlace {
  field: Field;
  /** The text before the signature, such as `sha256=`. */
  prefix: string;
  encoding: Encoding[];
  signature: Bytes;
  /** For a parameter: its header, how that is laid out, and the other parameters. */
  header?: { name: string; layout: ParameterLayout; others: Field[] };
}

const MAX_FIELD_LENGTH = 4096;
const MAX_MEMBERS = 200;

/** What servers and proxies add, and no partner's protocol signs. */
const USUAL_HEADERS = [
  "accept.*|access-control-.*|age|alt-svc|cache-control|cf-.*|connection",
  "content-(type|length|encoding|language|security-policy)",
  "cookie|etag|expires|host|keep-alive|nel|pragma|report-to|server|set-cookie",
  "strict-transport-security|transfer-encoding|user-agent|vary|via",
  "x-(content-type-options|forwarded-.*|frame-options|powered-by|xss-protection)",
];
const USUAL_HEADER = new RegExp(`^(${USUAL_HEADERS.join("|")})$`, "i");

export const headerFields = ({ headers }: Sample): Field[] =>
  headers
    .filter(([name, text]) => !USUAL_HEADER.test(name) && text.length <= MAX_FIELD_LENGTH)
    .map(([name, text]) => ({ where: "header", name, text }));

export function memberFields({ object }: Layer): Field[] {
  const isShort = (json: Bytes): boolean =>
    json.length <= MAX_FIELD_LENGTH && !opensContainer(json[0]);
  const entries = object ? entriesOf(object).filter(([, json]) => isShort(json)) : [];
  // In a very wide object, members such as `sign` are near the start or the end.
  if (entries.length > MAX_MEMBERS) entries.splice(MAX_MEMBERS / 2, entries.length - MAX_MEMBERS);
  return entries.map(([name, json]) => ({
    where: "member",
    name,
    text: unquoted(json),
    isNumber: json[0] !== QUOTE,
  }));
}

function hexEncodingOf(text: string): Encoding | undefined {
  if (!/^([\da-f]{2})+$/i.test(text)) return undefined;
  return /[A-F]/.test(text) ? "HEX" : "hex";
}

/** The ways in which this text could spell bytes. */
function spellingsOf(text: string): Encoding[][] {
  if (text.length < 20) return [];
  if (/^[A-Za-z\d%]+$/.test(text) && /%(2B|2F|3D)/i.test(text)) return [["base64", "url"]];
  const asHex = hexEncodingOf(text);
  const hex = asHex ? [[asHex]] : [];
  const isStandard =
    /^[A-Za-z\d+/\r\n]+={0,2}$/.test(text) && (/[+/=]/.test(text) || text.length % 4 === 0);
  if (!isStandard) return /^[\w-]+={0,2}$/.test(text) ? [...hex, ["base64url"]] : hex;
  const inside = hexEncodingOf(Buffer.from(text, "base64").toString("latin1"));
  return inside ? [[inside, "base64"]] : [...hex, ["base64"]];
}

function placesIn(field: Field, header?: SignaturePlace["header"]): SignaturePlace[] {
  const { text } = field;
  const prefix = /^[\w .-]{1,40}?[=:, ](?=[\w+/%-]{20})/.exec(text)?.[0];
  return ["", ...(prefix ? [prefix] : [])].flatMap((start) =>
    spellingsOf(text.slice(start.length)).flatMap((encoding) => {
      const signature = attempt(() => decode(encoding, utf8(text.slice(start.length))));
      return signature ? { field, prefix: start, encoding, signature, header } : [];
    }),
  );
}

/** A header's parameters, if it is a list of two or more. */
export function parametersIn({
  text,
}: Field): { layout: ParameterLayout; fields: Field[] } | undefined {
  const [, scheme, pair] = /^(?:([\w.-]+) +)?[\w.-]+([=:])/.exec(text) ?? [];
  for (const join of pair ? [",", ";", "&", " "] : []) {
    const layout = {
      ...(scheme && { scheme }),
      ...(!text.includes('"') && { quote: false }),
      ...(pair !== "=" && { pair }),
      ...(join !== "," && { join }),
    };
    const fields = readParameters(text, layout).map(
      ([name, value]): Field => ({ where: "parameter", name, text: value }),
    );
    if (fields.length > 1) return { layout, fields };
  }
  return undefined;
}

export function placesOf(sample: Sample, layer: Layer): SignaturePlace[] {
  const inHeaders = headerFields(sample).flatMap((field) => {
    const { layout = {}, fields = [] } = parametersIn(field) ?? {};
    const inParameters = fields.flatMap((each) => {
      const others = fields.filter(({ name }) => name !== each.name);
      return placesIn(each, { name: field.name, layout, others });
    });
    return [...placesIn(field), ...inParameters];
  });
  return [...memberFields(layer).flatMap((field) => placesIn(field)), ...inHeaders];
}

export const describePlace = ({ field, header }: SignaturePlace): string => {
  const ofHeader = header ? ` of the header ${header.name}` : "";
  return `the ${field.where} ${JSON.stringify(field.name)}${ofHeader}`;
};
