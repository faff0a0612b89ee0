import { type ParseError, printParseErrorCode, visit } from "jsonc-parser";
import { utf8 } from "../bytes/bytes.ts";
import { MAX_DEPTH } from "../json/scan/check.ts";
import { findOddCharacter } from "../schema/characters.ts";
import { quoted } from "../schema/diagnostics.ts";
import { writtenNumbers, writtenOrder } from "../schema/written.ts";
import { PolicyError, type TextProblem } from "./error.ts";
import { MAX_POLICY_BYTES, TOO_LARGE } from "./schema.ts";

interface Frame {
  holder: Record<string, unknown> | unknown[];
  /** An object's member names so far. */
  names: string[];
}

/** A string up to the curly quote that was meant to close it, as in `"match”: "/a"`. */
const LEFT_OPEN = /"[^"“”]*(?=[“”]\s*(?:[:,\]}]|$))/;

/** Where an odd character would be that caused this error, if one did. */
function suspectSpan(text: string, { error, offset, length }: ParseError): [number, number] {
  const end = offset + length;
  // A string that is left open runs on, so the parser stops further along its line.
  const lineStart = text.lastIndexOf("\n", offset) + 1;
  const open = LEFT_OPEN.exec(text.slice(lineStart, end));
  if (open) return [lineStart + open.index + open[0].length, end];
  return [offset, printParseErrorCode(error) === "InvalidSymbol" ? end : offset];
}

/** A syntax error in words, such as `not valid JSON: comma expected.`, with its place. */
export function syntaxProblem(text: string, found: ParseError): TextProblem & { offset: number } {
  const [start, end] = suspectSpan(text, found);
  const odd = findOddCharacter(text.slice(start, end));
  if (odd) {
    // JSON has no use for the ' that a single curly quote passes for.
    const advice = odd.plain === "'" ? 'Type " instead.' : odd.advice;
    const message = `not valid JSON: ${odd.name}. ${advice}`;
    return { path: [], message, offset: start + odd.index };
  }
  const { error, offset, length } = found;
  const words = printParseErrorCode(error).replace(/(?<=[a-z])(?=[A-Z])/g, " ");
  return { path: [], message: `not valid JSON: ${words.toLowerCase()}.`, offset, length };
}

export const repeatMessage = (name: string): string => `${quoted(name)} appears twice. Keep one.`;

/**
 * Reads JSON with comments and trailing commas into plain values, in one pass and with no tree,
 * since each new isolate runs it. Bad syntax throws; repeated names are added to `problems`.
 */
export function parseJsonc(text: string, problems: TextProblem[]): unknown {
  const stop = (message: string, offset: number, length = 1): never => {
    throw new PolicyError(text, [{ path: [], message, offset, length }]);
  };
  if (text.length > MAX_POLICY_BYTES || utf8(text).length > MAX_POLICY_BYTES) stop(TOO_LARGE, 0);
  const pem = /-----BEGIN [A-Z ]*PRIVATE KEY/.exec(text);
  if (pem)
    stop(
      "a private key does not belong in a policy. Put it in a secret, and name that.",
      pem.index,
      pem[0].length,
    );

  const root: unknown[] = [];
  const stack: Frame[] = [{ holder: root, names: [] }];
  const top = (): Frame => stack.at(-1) as Frame;
  const add = (value: unknown): string | number => {
    const { holder, names } = top();
    if (Array.isArray(holder)) return holder.push(value) - 1;
    const name = names.at(-1) ?? "";
    if (name === "__proto__")
      Object.defineProperty(holder, name, { value, enumerable: true, configurable: true });
    else holder[name] = value;
    return name;
  };
  const begin = (holder: Frame["holder"], offset: number): void => {
    if (stack.length > MAX_DEPTH) stop(`the policy is nested more than ${MAX_DEPTH} deep.`, offset);
    add(holder);
    stack.push({ holder, names: [] });
  };

  visit(
    text,
    {
      onObjectBegin: (offset) => begin({}, offset),
      onArrayBegin: (offset) => begin([], offset),
      onArrayEnd: () => void stack.pop(),
      onObjectEnd() {
        const { holder, names } = stack.pop() as Frame;
        if (names.some((name) => /^\d+$/.test(name))) writtenOrder.set(holder, names);
      },
      onObjectProperty(name, offset, length, _line, _column, path) {
        if (Object.hasOwn(top().holder, name))
          problems.push({ path: [...path(), name], message: repeatMessage(name), offset, length });
        top().names.push(name);
      },
      onLiteralValue(value: unknown, offset, length) {
        const key = add(value);
        const written = typeof value === "number" && text.slice(offset, offset + length);
        if (!written || written === `${value}`) return;
        const { holder } = top();
        writtenNumbers.set(holder, (writtenNumbers.get(holder) ?? new Map()).set(key, written));
      },
      onError(error, offset, length) {
        throw new PolicyError(text, [syntaxProblem(text, { error, offset, length })]);
      },
    },
    { allowTrailingComma: true },
  );
  return root[0];
}
