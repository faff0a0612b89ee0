import {
  ALL_TOKENS,
  BOOLEAN,
  CLOSE,
  CONTINUED,
  ESCAPED,
  KIND,
  NAME,
  NULL,
  NUMBER,
  OPEN,
  STOP_AT_CONTAINERS,
  STOP_AT_LONG_NUMBERS,
  STOP_AT_NULLS,
  STRING,
  UNFINISHED,
} from "#kernel/codes";
import { type Bytes, concat, textOf, utf8 } from "../bytes/bytes.ts";
import { INPUT, kernel, memory, words } from "../bytes/kernel.ts";
import type { Transformer } from "../bytes/transformer.ts";
import { type Mask, Masker, maskAscii } from "./mask.ts";
import { MAX_TOKEN_BYTES, nameAt, tooLong } from "./name.ts";
import type { Respeller } from "./respeller.ts";
import { RewindableBuffer } from "./rewindable-buffer.ts";
import type { RuleState } from "./rule-state.ts";
import { Scanner } from "./scanner.ts";

export interface FilterOptions {
  root: RuleState;
  respeller: Respeller | undefined;
  dropNulls: boolean;
  quoteBigIntegers: boolean;
}

/** The most bytes of nested names that wait for a `keep` path with `..` to find something below them. */
const MAX_PENDING_BYTES = 4 * MAX_TOKEN_BYTES;

const QUOTE = 0x22;
const COPY = kernel.COPY.value;
const COPIED = kernel.COPIED.value >> 2;
const HIDDEN = utf8('"***"');
const NOTHING = utf8("null");
const SAFE_DIGITS = String(Number.MAX_SAFE_INTEGER);

function isBigInteger(bytes: Bytes, start: number, end: number): boolean {
  if (end - start < SAFE_DIGITS.length) return false;
  const digits = /^-?(\d+)$/.exec(textOf(bytes.subarray(start, end)))?.[1] ?? "";
  return digits.length === SAFE_DIGITS.length
    ? digits > SAFE_DIGITS
    : digits.length > SAFE_DIGITS.length;
}

/** An open container. */
interface Level {
  place: RuleState;
  /** The origin's index of the next item. It is only kept up where a rule names an index. */
  index: number;
  /** What the kernel must stop at, or undefined if a rule may touch any child and so it cannot copy here. */
  stops: number | undefined;
  /** The containers inside this one that the kernel has opened. They have the same place, and need no level. */
  depth: number;
  outer: Level | undefined;
}

function stopsIn(
  place: RuleState,
  { respeller, dropNulls, quoteBigIntegers }: FilterOptions,
): number | undefined {
  const child = place.member();
  const changed = child.dropped || child.kept !== "whole" || child.mask || child.renameBytes;
  if (changed || respeller || place.indexes.length > 0) return undefined;
  return (
    (child === place ? 0 : STOP_AT_CONTAINERS) |
    (dropNulls ? STOP_AT_NULLS : 0) |
    (quoteBigIntegers ? STOP_AT_LONG_NUMBERS : 0)
  );
}

/** Applies field rules to one document's tokens as they come, and writes what stays as compact JSON. */
export class Filter implements Transformer {
  readonly #options: FilterOptions;
  readonly #scanner = new Scanner(ALL_TOKENS);
  readonly #draft = new RewindableBuffer();
  #out: Bytes[] = [];

  /** The innermost open container. Around the root there is one that never closes. */
  #level: Level;
  /** Where the draft goes back to if a container ends empty, for the innermost ones that may still go. */
  readonly #marks: number[] = [];
  /** The number of open containers inside a value that is being left out. */
  #skipping = 0;

  /** The place of the value that comes next, and where the draft goes back to if it is left out. */
  #place: RuleState;
  #mark = 0;
  /** `#place` is set already, by a name or because the value is the root. Otherwise the value is an item. */
  #placed = true;
  /** What happens to the further pieces of a string or number. */
  #scalar: "skip" | "copy" | "measure" | Masker = "skip";
  #pieces: Bytes[] = [];
  #piecesSize = 0;

  /** `offset` is where the document starts in its stream. */
  constructor(options: FilterOptions, offset = 0) {
    this.#options = options;
    this.#place = options.root;
    this.#level = { place: options.root, index: 0, stops: undefined, depth: 0, outer: undefined };
    this.#scanner.offset = offset;
  }

  /** Nothing but whitespace has come. */
  get blank(): boolean {
    return this.#scanner.blank;
  }

  push(chunk: Bytes, out: Bytes[]): void {
    this.#scanner.push(chunk, this.#read);
    this.#emit(out);
  }

  end(out: Bytes[]): void {
    this.#scanner.end(this.#read);
    this.#emit(out);
  }

  #emit(out: Bytes[]): void {
    out.push(...this.#out);
    this.#out = [];
  }

  readonly #read = (from: number, to: number): void => {
    this.#draft.resume();
    for (let at = from; at < to; at += 2) {
      if (this.#level.stops !== undefined && !this.#placed && this.#skipping === 0) {
        at = this.#copyRun(at, to, this.#level.stops);
        if (at === to) break;
      }
      const token = words[at] as number;
      const kind = token & KIND;
      const start = token >> 8;
      const end = words[at + 1] as number;
      if (this.#skipping > 0) this.#skipping += kind === OPEN ? 1 : kind === CLOSE ? -1 : 0;
      else if (kind === NAME) this.#namePiece(token, start, end);
      else if (kind === CLOSE) this.#close(start);
      else if (token & CONTINUED) this.#scalarPiece(token, start, end);
      else this.#value(token, start, end);
    }
    this.#draft.pause(this.#out);
  };

  /** Lets the kernel copy the tokens that no rule touches, and returns the index of the first that is left. */
  #copyRun(from: number, to: number, stops: number): number {
    const level = this.#level;
    kernel.copyTokens(
      from << 2,
      to << 2,
      level.place.nameBits,
      stops,
      level.depth,
      this.#draft.needsComma ? 1 : 0,
    );
    const end = words[COPIED + 1] as number;
    if (end === COPY) return from;
    this.#draft.copy(COPY, end);
    this.#commit();
    level.depth = words[COPIED + 2] as number;
    this.#place = level.place.member();
    this.#placed = memory[end - 1] === 0x3a;
    return (words[COPIED] as number) >> 2;
  }

  #namePiece(token: number, start: number, end: number): void {
    if (token & (CONTINUED | UNFINISHED)) {
      const name = this.#gather(token, start, end, "a name");
      if (name) this.#name(name, 0, name.length, true);
    } else this.#name(memory, start, end, (token & ESCAPED) !== 0);
  }

  #name(bytes: Bytes, start: number, end: number, escaped: boolean): void {
    const draft = this.#draft;
    const place = escaped
      ? this.#level.place.member(nameAt(bytes, start, end))
      : this.#level.place.memberAt(bytes, start + 1, end - 1);
    this.#place = place;
    this.#placed = true;
    this.#mark = draft.pending;
    if (place.dropped) return;
    draft.separate();
    const newName = place.renameBytes ?? this.#options.respeller?.respell(bytes, start, end);
    if (newName) draft.write(newName);
    else this.#copy(bytes, start, end);
    draft.byte(0x3a);
  }

  #value(token: number, start: number, end: number): void {
    const draft = this.#draft;
    const kind = token & KIND;
    const isItem = !this.#placed;
    this.#placed = false;
    if (isItem) {
      this.#place = this.#level.place.item(this.#level.index++);
      this.#mark = draft.pending;
      draft.separate();
    }
    const { dropped, kept, mask } = this.#place;
    const outsideKeep =
      kept !== "whole" && (kind !== OPEN || (kept === "if-filled" && mask !== undefined));
    if (dropped || outsideKeep || (kind === NULL && !isItem && this.#options.dropNulls)) {
      draft.rewind(this.#mark);
      // A document cannot be left out.
      this.#replace(kind, this.#level.outer ? undefined : NOTHING);
    } else if (mask !== undefined && (kind === OPEN || kind === BOOLEAN))
      this.#replace(kind, HIDDEN);
    else if (mask !== undefined && kind !== NULL) this.#mask(mask, token, start, end);
    else if (kind === OPEN) this.#open(start);
    else {
      this.#scalar = kind === NUMBER && this.#options.quoteBigIntegers ? "measure" : "copy";
      this.#scalarPiece(token, start, end);
    }
  }

  #mask(mask: Mask, token: number, start: number, end: number): void {
    const quote = (token & KIND) === STRING ? 1 : 0;
    this.#draft.byte(QUOTE);
    // The kernel's input is a copy, so it may be written over.
    if (!(token & UNFINISHED) && maskAscii(mask, memory, start + quote, end - quote)) {
      this.#draft.copy(start + quote, end - quote);
      this.#draft.byte(QUOTE);
      this.#commit();
    } else {
      this.#scalar = new Masker(mask);
      this.#scalarPiece(token, start + quote, end);
    }
  }

  /** Skips the value that has just begun. */
  #replace(kind: number, substitute: Bytes | undefined): void {
    this.#scalar = "skip";
    if (kind === OPEN) this.#skipping = 1;
    if (!substitute) return;
    this.#draft.write(substitute);
    this.#commit();
  }

  #open(at: number): void {
    const place = this.#place;
    this.#draft.byte(memory[at] as number);
    if (place.kept !== "if-filled") this.#commit();
    else if (this.#draft.pending <= MAX_PENDING_BYTES) this.#marks.push(this.#mark);
    else throw tooLong("nested names", this.#offsetOf(at), MAX_PENDING_BYTES);
    this.#level = {
      place,
      index: 0,
      stops: stopsIn(place, this.#options),
      depth: 0,
      outer: this.#level,
    };
  }

  #close(at: number): void {
    this.#level = this.#level.outer as Level;
    if (this.#marks.length > 0) this.#draft.rewind(this.#marks.pop() as number);
    else {
      this.#draft.byte(memory[at] as number);
      this.#draft.commit();
    }
  }

  #scalarPiece(token: number, start: number, end: number): void {
    const scalar = this.#scalar;
    if (scalar === "copy") this.#draft.copy(start, end);
    else if (scalar === "skip") return;
    else if (scalar !== "measure") {
      const last = !(token & UNFINISHED);
      const text = textOf(
        memory.subarray(start, last && (token & KIND) === STRING ? end - 1 : end),
      );
      this.#draft.write(utf8(scalar.next(text, last) + (last ? '"' : "")));
    } else if (token & (CONTINUED | UNFINISHED)) {
      const number = this.#gather(token, start, end, "a number");
      if (number) this.#number(number, 0, number.length);
    } else this.#number(memory, start, end);
    this.#commit();
  }

  #number(bytes: Bytes, start: number, end: number): void {
    const big = isBigInteger(bytes, start, end);
    if (big) this.#draft.byte(QUOTE);
    this.#copy(bytes, start, end);
    if (big) this.#draft.byte(QUOTE);
  }

  #copy(bytes: Bytes, start: number, end: number): void {
    if (bytes === memory) this.#draft.copy(start, end);
    else this.#draft.write(bytes);
  }

  /** Something stays, and so do all the containers around it. */
  #commit(): void {
    this.#draft.commit();
    if (this.#marks.length > 0) this.#marks.length = 0;
  }

  /** Collects a token that spans windows, and returns it with its last piece. One over the limit always spans two. */
  #gather(token: number, start: number, end: number, what: string): Bytes | undefined {
    const tokenStart = this.#offsetOf(start) - this.#piecesSize;
    this.#piecesSize += end - start;
    if (this.#piecesSize > MAX_TOKEN_BYTES) throw tooLong(what, tokenStart);
    this.#pieces.push(memory.slice(start, end));
    if (token & UNFINISHED) return undefined;
    const whole = concat(this.#pieces);
    this.#pieces = [];
    this.#piecesSize = 0;
    return whole;
  }

  #offsetOf(address: number): number {
    return this.#scanner.offset + address - INPUT;
  }
}
