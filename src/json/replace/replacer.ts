import { CLOSE, CONTINUED, KIND, NAME, OPEN, UNFINISHED } from "#kernel/codes";
import { ByteBuffer } from "../../bytes/buffer.ts";
import { type Bytes, type Transformer, transform } from "../../bytes/bytes.ts";
import { memoize } from "../../collections.ts";
import { Fault, type FaultCode } from "../../fault.ts";
import type { RuleState } from "../rules/rule-state.ts";
import { MAX_SLICE, mayBeEscaped, type Tokens } from "../scan/scanner.ts";
import { MAX_TOKEN_BYTES, OPEN_ARRAY, tooLong } from "../scan/tokens.ts";
import { Compactor } from "./compactor.ts";
import { FoundParts, type Part } from "./parts.ts";
import { compileSelection, type Selection } from "./selection.ts";

export interface ValueWriter {
  /** Writes the compact JSON that takes a selected value's place. */
  write(value: FoundParts, out: ByteBuffer): void;
}

const MIB = 1024 * 1024;
/** The most that the values in one slice may grow, unless `maxBytes` is more. */
const MAX_GROWTH = 8 * MIB;
/** A value is read again for each selected one around it. This is the most, likewise. */
const MAX_READ_AGAIN = 64 * MIB;

const wholeValue = memoize(({ parts, name }: Selection) => compileSelection("$", parts, name));

/** The value that is in progress at one depth. Offsets count in the compact input. */
class Level {
  state: RuleState;
  /** Set where it is a part of the innermost selected value around it, or is that value. */
  part: Part | undefined;
  nameStart = 0;
  start = 0;
  /** For a selected value: its offset in the output. */
  outStart = 0;
  /** For an array: how many items have begun. Else -1. */
  items = -1;
  readonly outer: Level | undefined;
  inner: Level | undefined;

  constructor(state: RuleState, outer?: Level) {
    this.state = state;
    this.outer = outer;
  }
}

/**
 * Replaces each value that a path selects, and passes the rest on less its whitespace. One value is
 * held at a time. Where selected values nest, the inner one goes first. Throws as `checkJson` does.
 */
export class Replacer implements Transformer {
  readonly #selection: Selection;
  readonly #writer: ValueWriter;
  readonly #maxBytes: number;

  /** The compact input from offset `#dropped` on. The output has what comes before `#copied`. */
  readonly #input = new ByteBuffer();
  #dropped = 0;
  #copied = 0;
  readonly #compactor: Compactor;
  /** The output from offset `#emitted` on. */
  readonly #output = new ByteBuffer();
  #emitted = 0;

  readonly #found: FoundParts;
  #level: Level;
  #isInName = false;
  /** The outermost selected value that has begun and not ended. */
  #outermost: Level | undefined;
  /** The start of the latest selected value, which is the one that `#found` describes. */
  #latestStart = 0;

  #slice = 0;
  #grownInSlice = 0;
  #readAgain = 0;

  /** `maxBytes` is the size of the largest value that may be held. */
  constructor(selection: Selection, writer: ValueWriter, maxBytes: number) {
    this.#selection = selection;
    this.#writer = writer;
    this.#maxBytes = maxBytes;
    this.#found = new FoundParts(selection.parts, this.#input);
    this.#level = new Level(selection.root);
    this.#compactor = new Compactor(this.#input, selection.wanted);
  }

  /** How many bytes wait for the end of a selected value. */
  get held(): number {
    return this.#input.length + this.#output.length;
  }

  push(chunk: Bytes, out: Bytes[]): void {
    for (let at = 0; at < chunk.length; at += MAX_SLICE) {
      for (const tokens of this.#compactor.take(chunk.subarray(at, at + MAX_SLICE)))
        this.#read(tokens);
      this.#emit(out);
    }
  }

  end(out: Bytes[]): void {
    for (const tokens of this.#compactor.take()) this.#read(tokens);
    this.#emit(out);
  }

  #read({ words, shift }: Tokens): void {
    for (let at = 0; at < words.length; at += 2) {
      const token = words[at] as number;
      const kind = token & KIND;
      const start = (token >> 8) + shift;
      const end = (words[at + 1] as number) + shift;
      if (kind === NAME) {
        this.#name(token, start, end);
        continue;
      }
      if (kind === CLOSE) this.#level = this.#level.outer as Level;
      else if (!(token & CONTINUED)) this.#begin(start, kind === OPEN);
      if (kind !== OPEN && !(token & UNFINISHED)) this.#end(end);
    }
  }

  #name(token: number, start: number, end: number): void {
    const level = this.#level;
    if (!(token & CONTINUED)) level.nameStart = start;
    if (end - level.nameStart > MAX_TOKEN_BYTES) throw tooLong("a name", level.nameStart);
    this.#isInName = (token & UNFINISHED) !== 0;
    if (this.#isInName) return;
    const escaped = mayBeEscaped(token);
    const { state, part } = level.outer as Level;
    const from = level.nameStart - this.#dropped;
    const to = end - this.#dropped;
    if (!state.pathsEnd) level.state = state.memberAt(this.#input.bytes, from, to, escaped);
    level.part = part?.memberAt(this.#input, from, to, escaped);
  }

  #begin(start: number, isContainer: boolean): void {
    const level = this.#level;
    const { outer } = level;
    if (outer && outer.items >= 0) {
      level.state = outer.state.item(outer.items);
      level.part = outer.part?.child(outer.items);
      outer.items++;
    }
    level.start = start;
    if (level.state.isSelected) {
      this.#copyUpTo(start);
      level.outStart = this.#emitted + this.#output.length;
      level.part = this.#selection.parts;
      this.#outermost ??= level;
      this.#latestStart = start;
      this.#found.clear();
    }
    if (!isContainer) return;
    level.items = this.#input.bytes[start - this.#dropped] === OPEN_ARRAY ? 0 : -1;
    level.inner ??= new Level(level.state, level);
    this.#level = level.inner;
    // Where the path does not go on, this is the state of every member.
    this.#level.state = level.state.member();
  }

  #end(end: number): void {
    const { state, part, nameStart, start } = this.#level;
    const zero = this.#latestStart;
    if (part) this.#found.note(part, nameStart - zero, start - zero, end - zero);
    if (state.isSelected) this.#replace(this.#level, end);
  }

  #replace(level: Level, end: number): void {
    const output = this.#output;
    const outStart = level.outStart - this.#emitted;
    const size = this.#checkedSize(level, end);
    if (level.start === this.#latestStart) {
      const { repeated } = this.#found;
      // Parsers differ on which of the two counts.
      if (repeated)
        throw this.#fault("unsupported_body", `a value that repeats "${repeated.path.join(".")}"`);
      this.#found.start = level.start - this.#dropped;
      this.#writer.write(this.#found, output);
    } else {
      // Values inside it have been replaced, so its parts must be found in what that left.
      this.#readAgain += size;
      if (this.#readAgain > Math.max(MAX_READ_AGAIN, this.#maxBytes))
        throw this.#fault("too_large", "large values that nest too deeply");
      this.#copyUpTo(end);
      const whole = new Replacer(wholeValue(this.#selection), this.#writer, this.#maxBytes);
      const result = transform(whole, output.bytes.subarray(outStart, output.length));
      output.length = outStart;
      output.add(result);
    }
    this.#copied = end;
    if (level === this.#outermost) {
      this.#outermost = undefined;
      this.#readAgain = 0;
    }

    const slice = Math.floor(end / MAX_SLICE);
    if (slice !== this.#slice) this.#grownInSlice = 0;
    this.#slice = slice;
    this.#grownInSlice += Math.max(0, output.length - outStart - size);
    if (this.#grownInSlice > Math.max(MAX_GROWTH, this.#maxBytes))
      throw this.#fault("too_large", "values that grow too much");
  }

  /** The size of a selected value up to an offset, with what has been replaced inside it. */
  #checkedSize({ outStart }: Level, end: number): number {
    const size = this.#emitted + this.#output.length - outStart + end - this.#copied;
    if (size > this.#maxBytes)
      throw this.#fault("too_large", `a value over maxBufferBytes, ${this.#maxBytes}`);
    return size;
  }

  #fault(code: FaultCode, what: string): Fault {
    return new Fault(code, `${this.#selection.name} selects ${what}`);
  }

  #copyUpTo(end: number): void {
    this.#output.addRange(this.#input, this.#copied - this.#dropped, end - this.#dropped);
    this.#copied = end;
  }

  /** Emits what is final, and lets go of the input that is not needed again. */
  #emit(out: Bytes[]): void {
    const scanned = this.#compactor.size;
    const outermost = this.#outermost;
    if (outermost) this.#checkedSize(outermost, scanned);
    else this.#copyUpTo(scanned);
    const isFinal = !outermost || outermost.start === this.#latestStart;
    if (isFinal && this.#output.length > 0) {
      this.#emitted += this.#output.length;
      out.push(this.#output.take());
    }
    const needed = this.#isInName ? Math.min(this.#level.nameStart, this.#copied) : this.#copied;
    this.#input.drop(needed - this.#dropped);
    this.#dropped = needed;
  }
}
