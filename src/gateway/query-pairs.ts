// A query is changed pair by pair. Parsing and printing it would respell the other pairs, and an
// origin may tell `+` from `%20`.

import { decodeLeniently } from "../http/address.ts";

/** The `name=value` pairs of a URL, as they are spelled. */
export const pairsOf = ({ search }: URL): string[] => (search ? search.slice(1).split("&") : []);

export const parameterName = (pair: string): string =>
  decodeLeniently((pair.split("=", 1)[0] ?? "").replaceAll("+", " "));

export const percentEncoded = (text: string): string => encodeURIComponent(text.toWellFormed());
