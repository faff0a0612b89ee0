import { attempt } from "../fault.ts";

/** A request's path as origins read it. Routes are matched against this, not the raw text. */
export interface PathView {
  segments: Segment[];
  /** It has a `..` that URL parsing did not resolve, but that an origin might. */
  hasTraversal: boolean;
}

interface Segment {
  /** Decoded, less its `;parameters`. */
  value: string;
  /** The value in lower case. */
  key: string;
  /** Where it ends in the path. */
  end: number;
}

/** Decodes the escapes that can be decoded, and leaves the others as they are. */
export function decodeLeniently(text: string): string {
  if (!text.includes("%")) return text;
  return text.replace(
    /(%[0-7][\da-f])+|%[c-f][\da-f](%[89ab][\da-f])+/gi,
    (escapes) => attempt(() => decodeURIComponent(escapes)) ?? escapes,
  );
}

export function viewPath(path: string): PathView {
  const view: PathView = { segments: [], hasTraversal: false };
  let end = -1;
  for (const raw of path.split("/")) {
    end += raw.length + 1;
    if (!raw) continue;
    const decoded = decodeLeniently(raw);
    const value = raw.includes(";") ? decodeLeniently(raw.slice(0, raw.indexOf(";"))) : decoded;
    if (decoded.includes("..") && /(^|[/\\])\.\.($|[/\\;])/.test(decoded)) view.hasTraversal = true;
    if (value && value !== ".") view.segments.push({ value, key: value.toLowerCase(), end });
  }
  return view;
}
