// The edit that puts waxseal into a Worker's entry file.

import { withoutComments } from "../project/entry.ts";
import type { Draft } from "./draft.ts";

const IMPORT = 'import { waxseal } from "waxseal";';
const OTHER_HANDLERS = /\b(scheduled|queue|email|tail)\b/;

const wrapped = (app: string): string => `waxseal({ origin: ${app}, requirePolicy: true })`;
/** The spread keeps handlers other than `fetch`, such as `scheduled`. */
const withOtherHandlers = (app: string): string => `{ ...${app}, fetch: ${wrapped(app)}.fetch }`;

/** What to tell the owner of a Worker whose default export `wrapApp` does not understand. */
export const WRAP_BY_HAND = `Make waxseal the Worker's default export, with your app, \
which is anything with fetch, as its origin:

    ${IMPORT}
    export default ${withOtherHandlers("app")};`;

/** Makes the default export the origin of `waxseal()`. False for a class, a function or none. */
export function wrapApp(draft: Draft): boolean {
  const code = withoutComments(draft.text);
  const found = /^([ \t]*export[ \t]+default[ \t]+)(?:([\w$]+)(?=[ \t]*(;|$)))?/m.exec(code);
  if (!found) return false;
  const [, keywords = "", name] = found;
  const offset = found.index + keywords.length;
  const isClass = name ? new RegExp(`\\bclass\\s+${name}\\b`).test(code) : false;
  if (isClass || /^(class|async|function)\b/.test(code.slice(offset))) return false;

  if (name) {
    const isApp = new RegExp(`\\b${name}\\b[^=\\n]*=\\s*new\\s`).test(code);
    const text = isApp && !OTHER_HANDLERS.test(code) ? wrapped(name) : withOtherHandlers(name);
    draft.apply({ offset, replaces: name.length, text });
  } else {
    let free = "worker";
    while (new RegExp(`\\b${free}\\b`).test(code)) free += "App";
    draft.apply({ offset: found.index, replaces: keywords.length, text: `const ${free} = ` });
    const text = `\nexport default ${withOtherHandlers(free)};\n`;
    draft.apply({ offset: draft.text.length, text });
  }
  // Leading comments stay first, since `/// <reference>` and `@jsxImportSource` count only there.
  const firstImport = /^import\s/m.exec(code)?.index ?? /^\S/m.exec(code)?.index ?? 0;
  draft.apply({ offset: firstImport, text: `${IMPORT}\n` });
  return true;
}
