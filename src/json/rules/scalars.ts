import { CONTINUED, KIND, NUMBER, STRING, UNFINISHED } from "#kernel/codes";
import { type Bytes, textOf, utf8 } from "../../bytes/bytes.ts";
import { memory } from "../../bytes/kernel.ts";
import type { TokenPieces } from "../scan/token-pieces.ts";
import { QUOTE } from "../scan/tokens.ts";
import { type Mask, Masker, visibleEnds } from "./mask.ts";
import type { RewindableBuffer } from "./rewindable-buffer.ts";
import type { RuleState } from "./rule-state.ts";

/** Returns the public form of a URL, or the same text. It must not use the kernel. */
export type UrlRewriter = (url: string) => string;

const STAR = 0x2a;
const SAFE_DIGITS = String(Number.MAX_SAFE_INTEGER);

function isBigInteger(number: Bytes): boolean {
  const digits = /^-?(\d+)$/.exec(textOf(number))?.[1] ?? "";
  return digits.length === SAFE_DIGITS.length
    ? digits > SAFE_DIGITS
    : digits.length > SAFE_DIGITS.length;
}

/** Whether each byte between two addresses is one code point. */
function isPlainAscii(start: number, end: number): boolean {
  for (let at = start; at < end; at++)
    if ((memory[at] as number) >= 0x80 || memory[at] === 0x5c) return false;
  return true;
}

/** Writes the strings, numbers and literals that stay. A long one comes in several pieces. */
export class ScalarWriter {
  readonly #output: RewindableBuffer;
  readonly #pieces: TokenPieces;
  readonly #publicUrl: UrlRewriter | undefined;
  /** What is done with the current value. */
  #action: "copy" | "quote-if-big" | "rewrite-url" | Masker = "copy";

  constructor(output: RewindableBuffer, pieces: TokenPieces, publicUrl: UrlRewriter | undefined) {
    this.#output = output;
    this.#pieces = pieces;
    this.#publicUrl = publicUrl;
  }

  /** Writes a value's first piece, which lies between two addresses of the kernel's memory. */
  begin(state: RuleState, token: number, start: number, end: number): void {
    const kind = token & KIND;
    if (state.mask && (kind === STRING || kind === NUMBER)) {
      this.#beginMasked(state.mask, token, start, end);
      return;
    }
    const mayBeLong = end - start >= SAFE_DIGITS.length || token & UNFINISHED;
    if (kind === NUMBER && state.global.quoteBigIntegers && mayBeLong)
      this.#action = "quote-if-big";
    else if (kind === STRING && state.isUrl && this.#publicUrl) this.#action = "rewrite-url";
    else this.#action = "copy";
    this.piece(token, start, end);
  }

  piece(token: number, start: number, end: number): void {
    const action = this.#action;
    const last = !(token & UNFINISHED);
    if (action === "copy") this.#output.copy(start, end);
    else if (action === "quote-if-big") this.#numberPiece(token, start, end);
    else if (action === "rewrite-url") this.#urlPiece(start, end, last);
    else {
      const closingQuote = last && (token & KIND) === STRING ? 1 : 0;
      const masked = action.next(textOf(memory.subarray(start, end - closingQuote)), last);
      this.#output.write(utf8(last ? `${masked}"` : masked));
    }
  }

  #beginMasked(mask: Mask, token: number, start: number, end: number): void {
    const quote = (token & KIND) === STRING ? 1 : 0;
    this.#output.byte(QUOTE);
    if (!(token & UNFINISHED) && isPlainAscii(start + quote, end - quote)) {
      this.#maskAscii(mask, start + quote, end - quote);
    } else {
      this.#action = new Masker(mask);
      this.piece(token, start + quote, end);
    }
  }

  /** The usual case, which needs no strings. */
  #maskAscii(mask: Mask, start: number, end: number): void {
    const output = this.#output;
    const size = end - start;
    const visible = visibleEnds(mask, size, (distance) => memory[end - distance] as number);
    output.copy(start, start + visible.start);
    output.repeat(STAR, mask.length ?? size - visible.start - visible.end);
    output.copy(end - visible.end, end);
    output.byte(QUOTE);
  }

  #numberPiece(token: number, start: number, end: number): void {
    if (!(token & (CONTINUED | UNFINISHED))) this.#number(memory.subarray(start, end));
    else if (!this.#pieces.add(start, end)) throw this.#pieces.tooLong("a number");
    else if (!(token & UNFINISHED)) this.#number(this.#pieces.take());
  }

  #number(number: Bytes): void {
    const big = isBigInteger(number);
    if (big) this.#output.byte(QUOTE);
    this.#output.write(number);
    if (big) this.#output.byte(QUOTE);
  }

  /** A string too long to hold, such as a `data:` URL, streams on if its start needs no change. */
  #urlPiece(start: number, end: number, last: boolean): void {
    const fits = this.#pieces.add(start, end);
    if (fits && !last) return;
    const json = this.#pieces.take();
    const url = JSON.parse(last ? textOf(json) : `${textOf(json)}"`) as string;
    const rewritten = this.#publicUrl?.(url);
    if (rewritten !== url && !fits) throw this.#pieces.tooLong("a URL");
    this.#output.write(rewritten === url ? json : utf8(JSON.stringify(rewritten)));
    this.#action = "copy";
  }
}
