import {
  AFTER_VALUE,
  COLON,
  CONTINUED,
  ESCAPED,
  FIRST_ITEM,
  FIRST_NAME,
  IN_NAME,
  IN_STRING,
  INTEGER_START,
  MAX_DEPTH,
  NEXT_NAME,
  TOO_DEEP,
  VALUE,
} from "#kernel/codes";
import { type Bytes, NO_BYTES, utf8 } from "../../bytes/bytes.ts";
import { INPUT, kernel, memory, OUTPUT, Windows, words } from "../../bytes/kernel.ts";
import { Fault } from "../../fault.ts";
import { invalidText } from "./quote.ts";

const RESULT = kernel.RESULT.value >> 2;
const STACK = kernel.STACK.value + 1;
const SPACE = utf8(" ");

const IN_TEXT = "a character, an escape or a closing quote";
const EXPECTED: Record<number, string> = {
  [VALUE]: "a value",
  [FIRST_ITEM]: 'a value or "]"',
  [FIRST_NAME]: 'a name or "}"',
  [NEXT_NAME]: "a name",
  [COLON]: "a colon",
  [AFTER_VALUE]: "a comma or a closing bracket",
  [IN_NAME]: IN_TEXT,
  [IN_STRING]: IN_TEXT,
};

/**
 * Reads one window's tokens, `words[from]` up to `words[to]`. It must not use the kernel meanwhile.
 */
export type TokenReader = (from: number, to: number) => void;

/**
 * Runs one document through the kernel's scanner. Throws `invalid_json`, `invalid_text` and
 * `too_deep`.
 */
export class Scanner extends Windows<TokenReader | undefined> {
  readonly #listing: number;
  #state: number = VALUE;
  #stack: Bytes = NO_BYTES;

  /** `listing` is `NO_TOKENS`, `OUTLINE` or `ALL_TOKENS`. */
  constructor(listing: number) {
    super();
    this.#listing = listing;
  }

  /** Nothing but whitespace has come. */
  get blank(): boolean {
    return this.#state === VALUE && this.#stack.length === 0 && this.rest.length === 0;
  }

  /** The root value has ended. */
  get complete(): boolean {
    return this.#state === AFTER_VALUE && this.#stack.length === 0;
  }

  protected window(length: number, read: TokenReader | undefined): number {
    // The scanner sees whole characters only, so the first wrong byte decides the fault wherever
    // chunks are cut.
    const whole = kernel.wholeCharacters(length);
    if (this.#stack.length > 0) memory.set(this.#stack, STACK);
    kernel.scan(whole, this.#state, this.#stack.length, this.#listing);
    this.#state = words[RESULT] as number;
    const depth = words[RESULT + 1] as number;
    const consumed = words[RESULT + 2] as number;
    const valid = words[RESULT + 3] as number;
    this.#stack = depth === 0 ? NO_BYTES : memory.slice(STACK, STACK + depth);
    read?.(OUTPUT >> 2, (words[RESULT + 4] as number) >> 2);
    if (valid < whole) throw this.#fault(this.offset + valid);
    if (kernel.textIsBroken()) throw invalidText(this.offset + whole);
    return consumed;
  }

  end(read?: TokenReader): void {
    const cutCharacter = this.rest.findIndex((byte) => byte >= 0x80);
    if (cutCharacter >= 0) throw invalidText(this.offset + cutCharacter);
    const size = this.offset + this.rest.length;
    // Only the byte after a number shows that it has ended.
    if (this.#state >= INTEGER_START) this.push(SPACE, read);
    this.offset = size;
    if (!this.complete) throw this.#fault(size);
  }

  #fault(offset: number): Fault {
    if (this.#state === TOO_DEEP) {
      return new Fault(
        "too_deep",
        `expected at most ${MAX_DEPTH} levels of nesting at byte ${offset}`,
      );
    }
    const expected = this.complete
      ? "the end of the document"
      : (EXPECTED[this.#state] ?? "a digit");
    return new Fault("invalid_json", `expected ${expected} at byte ${offset}`);
  }
}

// An object's outline is its own brackets, commas, names and values, with nothing that is nested.

/** The most bytes whose tokens are in memory at once. */
export const MAX_SLICE = 64 * 1024;

/** Tokens as the kernel lists them. Adding `shift` to an address gives its offset in the stream. */
export interface Tokens {
  words: Int32Array;
  shift: number;
}

/** Scans a slice and copies its tokens out, because a caller's callback may use the kernel too. */
export function tokensOf(scanner: Scanner, slice: Bytes): Tokens[] {
  const windows: Tokens[] = [];
  scanner.push(slice, (from, to) => {
    if (to > from) windows.push({ words: words.slice(from, to), shift: scanner.offset - INPUT });
  });
  return windows;
}

/** A name that came in pieces may have had its backslash in an earlier one. */
export const mayBeEscaped = (token: number): boolean => (token & (ESCAPED | CONTINUED)) !== 0;
