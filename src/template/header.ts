// Renders a header's value, so that a variable's text cannot leave the place that it stands in.

import { badRequest, Fault } from "../fault.ts";
import { isRouteVar, type TextTemplate, type Variable, variablesIn } from "./parse.ts";
import { asText, type Scope } from "./scope.ts";

const MAX_VALUE_BYTES = 16 * 1024;

/**
 * Control characters could start another header, and the bytes of non-ASCII text are not agreed on.
 */
export const headerSafe = (text: string): string =>
  text.replace(/[^\x20-\x7e]+/g, (unsafe) => encodeURIComponent(unsafe.toWellFormed()));

/** The characters that would end a value in a cookie, after this literal text. */
function endsInCookie(before: string, header: string, { member }: Variable): string {
  const pair = before.slice(before.lastIndexOf(";") + 1);
  // "${header.cookie}; shop=tea" adds to the cookies that are there.
  if (pair.trim() === "" && member.toLowerCase() === header) return "";
  // An attribute such as Expires has spaces and a comma of its own.
  if (header === "set-cookie" && before.includes(";")) return ";";
  // RFC 6265 section 4.1.1
  return pair.includes("=") ? ' ",;\\' : ' ",;\\=';
}

/** The same for any other header: in quotes, in `<…>`, or in a list of `name=value`. */
function endsElsewhere(before: string, isList: boolean): string {
  const open = before.replace(/"(?:[^"\\]|\\.)*"/g, "");
  if (open.includes('"')) return '"\\';
  if (/<[^>]*$/.test(open)) return ">";
  return isList && /(^|[;,\s])[\w*-]+=[^;,]*$/.test(open) ? ';,"' : "";
}

/** For each part of a template, what to escape in it. The policy's texts and times stay as they are. */
function delimitersOf(template: TextTemplate, header: string): (RegExp | undefined)[] {
  const isList = template.some((part) => typeof part === "string" && /[;,]/.test(part));
  let before = "";
  return template.map((part) => {
    if (typeof part === "string") before += part;
    if (typeof part === "string" || template.length === 1) return undefined;
    if ((isRouteVar(part) || part.toMilliseconds) && part.others.length === 0) return undefined;
    const ends = /^(set-)?cookie$/.test(header)
      ? endsInCookie(before, header, part)
      : endsElsewhere(before, isList);
    return ends ? new RegExp(`[${ends.replace("\\", "\\\\")}]`, "g") : undefined;
  });
}

const percentEncoded = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase()}`;

function tooLong(header: string, { message }: Scope): Fault {
  const detail = `the header ${header} would be over 16 KiB`;
  return message.type === "request" ? badRequest(detail) : new Fault("too_large", detail);
}

/** Compiles the template of the header with this name. */
export function headerWriter(name: string, template: TextTemplate): (scope: Scope) => string {
  const hasVariables = variablesIn(template).length > 0;
  let delimiters: (RegExp | undefined)[] | undefined;
  return (scope) => {
    delimiters ??= delimitersOf(template, name.toLowerCase());
    let text = "";
    for (const [index, part] of template.entries()) {
      const value = typeof part === "string" ? part : asText(part.value(scope));
      const pattern = delimiters[index];
      // What is too long already is not worth escaping.
      const start = typeof part === "string" ? value : value.slice(0, MAX_VALUE_BYTES + 1);
      text += headerSafe(pattern ? start.replace(pattern, percentEncoded) : start);
      if (text.length > MAX_VALUE_BYTES && hasVariables) throw tooLong(name, scope);
    }
    return text;
  };
}
