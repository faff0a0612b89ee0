// Reads a Worker's source to tell how it uses waxseal. It matches patterns and has no parser, so it
// can be wrong: that is enough to give advice.

import { readFileSync, statSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { fileText } from "../../bytes/charset.ts";
import { attempt } from "../../fault.ts";
import { type Environment, inheritedText } from "./config.ts";

/** The file that a configuration names as `main`. */
export interface Entry {
  path: string;
  /** Its path from the current folder, for messages. */
  file: string;
  /** Undefined if it cannot be read, as when a build has yet to make it. */
  text: string | undefined;
}

const SPECIFIER = /\b(?:from|import|require)\s*\(?\s*["']([^"'\n]+)["']/g;
const STRING_OR_COMMENT =
  /("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`)|\/\/.*|\/\*[\s\S]*?\*\//g;
const ENDINGS = ["", ".ts", ".tsx", ".mts", ".js", ".jsx", ".mjs", "/index.ts", "/index.js"];

/** Turns comments into spaces, so that offsets stay the same. */
export const withoutComments = (source: string): string =>
  source.replace(STRING_OR_COMMENT, (found, string) => string ?? found.replace(/./g, " "));

const readSource = (path: string): string | undefined =>
  attempt(() => (statSync(path).isFile() ? fileText(readFileSync(path)) : undefined));

export function entryOf(environment: Environment): Entry | undefined {
  const main = inheritedText(environment, "main");
  if (main === undefined) return undefined;
  const path = resolve(dirname(environment.config.path), main);
  return { path, file: relative(".", path), text: readSource(path) };
}

/** The file that a relative import means. TypeScript spells `./app.ts` as `./app.js` too. */
const importedFile = (from: string, specifier: string): string | undefined =>
  [specifier, specifier.replace(/\.m?jsx?$/, "")]
    .flatMap((name) => ENDINGS.map((ending) => resolve(dirname(from), name + ending)))
    .find((path) => readSource(path) !== undefined);

/** Whether an object in the code has a member of this name, as the options of `waxseal()` would. */
const hasOption = (code: string, name: string): boolean =>
  new RegExp(`[{,]\\s*${name}\\s*[:,}]`).test(code);

/** What a Worker's code does with waxseal. */
interface Usage {
  /**
   * `proxy` is `waxseal/worker`, which has no app of its own. `unknown` means that some of its code
   * could not be found, such as an import by an alias.
   */
  kind: "none" | "unknown" | "proxy" | "library";
  /** Whether the library is given these options. */
  hasPolicyInCode?: boolean;
  hasOriginInCode?: boolean;
}

/** Follows the relative imports of the entry file, until one imports waxseal. */
export function usageOf(environment: Environment): Usage {
  const entry = entryOf(environment);
  let complete = entry?.text !== undefined;
  const paths = new Set(entry ? [entry.path] : []);
  for (const path of paths) {
    const code = withoutComments(readSource(path) ?? "");
    for (const [, specifier = ""] of code.matchAll(SPECIFIER)) {
      if (specifier === "waxseal/worker") return { kind: "proxy" };
      if (specifier === "waxseal")
        return {
          kind: "library",
          hasPolicyInCode: hasOption(code, "policy"),
          hasOriginInCode: hasOption(code, "origin"),
        };
      const imported = specifier.startsWith(".") ? importedFile(path, specifier) : undefined;
      if (imported) paths.add(imported);
      else if (/^(@\/|[.~#$])/.test(specifier)) complete = false;
    }
  }
  return { kind: complete ? "none" : "unknown" };
}

const REPLAYS_EXPORTS = [
  /\bexport\s*\{[^}]*\bReplays\b/,
  /\bexport\s*\*\s*from\s*["']waxseal/,
  /\bexport\s+(class|const)\s+Replays\b/,
];

export const exportsReplays = ({ text = "" }: Entry): boolean =>
  REPLAYS_EXPORTS.some((pattern) => pattern.test(withoutComments(text)));
