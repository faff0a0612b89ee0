import { ALL_TOKENS, CLOSE, CONTINUED, KIND, NAME, OPEN, UNFINISHED } from "#kernel/codes";
import { ByteBuffer } from "../../bytes/buffer.ts";
import { type Bytes, type Transformer, transform, utf8 } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";
import { RuleState } from "../rules/rule-state.ts";
import { PathNode } from "../rules/rule-tree.ts";
import { MAX_SLICE, mayBeEscaped, Scanner, type Tokens, tokensOf } from "../scan/scanner.ts";
import { OPEN_ARRAY } from "../scan/tokens.ts";
import { FoundParts, type Part, type PartTree } from "./parts.ts";

/** The state of a whole body, below which the values at a valid path have `isSelected`. */
export function selecting(path: string): RuleState {
  const root = new PathNode({ kind: "other", ignoreCase: false }, "direct");
  root.add(path).isSelected = true;
  return RuleState.root([root], { style: undefined, dropNulls: false, quoteBigIntegers: false });
}

export interface Replacement {
  /** For faults: the path that `root` was made of. */
  path: string;
  root: RuleState;
  /** What `write` reads of a selected value. */
  parts: PartTree;
  /** Writes the compact JSON that takes the value's place. */
  write(value: FoundParts, out: ByteBuffer): void;
  /** The largest value that may be held. */
  maxBytes: number;
}

// Small values with large replacements would fill the memory, and a value is read again for each
// selected one around it. Both limits are multiples of `maxBytes`, or of this if it is more.
const LEAST_LIMIT = 8 * 1024 * 1024;
const MAX_GROWTH_IN_SLICE = 1;
const MAX_READ_AGAIN = 8;

const SPACE = utf8(" ");

/** The value that is in progress at one depth. Its offsets are those of the stream. */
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
 * Replaces each value that a path selects in valid, compact JSON, and passes the rest on as it is.
 * One value is held at a time. Where selected values nest, the inner one is replaced first.
 */
export class Replacer implements Transformer {
  readonly #replacement: Replacement;
  readonly #scanner = new Scanner(ALL_TOKENS);
  /** The stream from offset `#dropped` on. Up to `#copied` it is in the output, or replaced. */
  readonly #input = new ByteBuffer();
  #dropped = 0;
  #copied = 0;
  /** The output from offset `#emitted` on. */
  readonly #output = new ByteBuffer();
  #emitted = 0;

  readonly #found: FoundParts;
  #level: Level;
  /** The number of open containers in which there is nothing to find. */
  #skippedDepth = 0;
  #isInName = false;
  /** The outermost selected value that has begun and not ended. */
  #outermost: Level | undefined;
  /** The start of the latest selected value, which is the one that `#found` describes. */
  #latestStart = 0;

  #slice = 0;
  #grownInSlice = 0;
  #readAgain = 0;

  constructor(replacement: Replacement) {
    this.#replacement = replacement;
    this.#found = new FoundParts(replacement.parts, this.#input);
    this.#level = new Level(replacement.root);
  }

  /** How many bytes wait for the end of a selected value. */
  get held(): number {
    return this.#input.length + this.#output.length;
  }

  push(chunk: Bytes, out: Bytes[]): void {
    for (let at = 0; at < chunk.length; at += MAX_SLICE) {
      const slice = chunk.subarray(at, at + MAX_SLICE);
      this.#input.add(slice);
      // The tokens are copies, since `write` may use the kernel.
      for (const tokens of tokensOf(this.#scanner, slice)) this.#read(tokens);
      this.#emit(this.#scanner.offset, out);
    }
  }

  end(out: Bytes[]): void {
    const size = this.#scanner.offset;
    // Only the byte after a number shows that it has ended.
    for (const tokens of tokensOf(this.#scanner, SPACE)) this.#read(tokens);
    this.#emit(size, out);
  }

  #read({ words, shift }: Tokens): void {
    for (let at = 0; at < words.length; at += 2) {
      const token = words[at] as number;
      const kind = token & KIND;
      if (this.#skippedDepth > 0) {
        this.#skippedDepth += kind === OPEN ? 1 : kind === CLOSE ? -1 : 0;
        if (this.#skippedDepth > 0) continue;
      } else if (kind === CLOSE) {
        this.#level = this.#level.outer as Level;
      } else if (!(token & CONTINUED)) {
        if (kind === NAME) this.#level.nameStart = (token >> 8) + shift;
        else this.#begin((token >> 8) + shift, kind === OPEN);
      }
      this.#isInName = kind === NAME && (token & UNFINISHED) !== 0;
      if (token & UNFINISHED || kind === OPEN) continue;
      const end = (words[at + 1] as number) + shift;
      if (kind === NAME) this.#name(end, mayBeEscaped(token));
      else this.#end(end);
    }
  }

  #name(end: number, escaped: boolean): void {
    const level = this.#level;
    const { state, part } = level.outer as Level;
    const { bytes } = this.#input;
    const [from, to] = [level.nameStart - this.#dropped, end - this.#dropped];
    level.state = state.memberAt(bytes, from, to, escaped);
    level.part = part?.members?.find(bytes, from, to, escaped);
  }

  #begin(start: number, isContainer: boolean): void {
    const level = this.#level;
    const { outer } = level;
    if (outer && outer.items >= 0) {
      level.state = outer.state.item(outer.items);
      level.part = outer.part?.items?.get(outer.items);
      outer.items++;
    }
    level.start = start;
    if (level.state.isSelected) {
      this.#copyUpTo(start);
      level.outStart = this.#emitted + this.#output.length;
      level.part = this.#replacement.parts.root;
      this.#outermost ??= level;
      this.#latestStart = start;
      this.#found.clear();
    }
    if (!isContainer) return;
    if (level.state.pathsEnd && !level.part?.members && !level.part?.items) {
      this.#skippedDepth = 1;
    } else {
      level.items = this.#input.bytes[start - this.#dropped] === OPEN_ARRAY ? 0 : -1;
      level.inner ??= new Level(level.state, level);
      this.#level = level.inner;
    }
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
      this.#found.finish(level.start - this.#dropped);
      this.#replacement.write(this.#found, output);
    } else {
      // Values inside it have been replaced, so its parts must be found in what that left.
      this.#readAgain += size;
      this.#assertWithin(this.#readAgain, MAX_READ_AGAIN, "values that nest too deeply");
      this.#copyUpTo(end);
      const whole = new Replacer({ ...this.#replacement, root: wholeBody() });
      const result = transform(whole, output.bytes.subarray(outStart, output.length));
      output.length = outStart;
      output.add(result);
    }
    this.#copied = end;
    if (level === this.#outermost) [this.#outermost, this.#readAgain] = [undefined, 0];

    const slice = Math.floor(end / MAX_SLICE);
    if (slice !== this.#slice) [this.#slice, this.#grownInSlice] = [slice, 0];
    this.#grownInSlice += Math.max(0, output.length - outStart - size);
    this.#assertWithin(this.#grownInSlice, MAX_GROWTH_IN_SLICE, "values that grow too much");
  }

  /** The size of a selected value up to an offset, with what has been replaced inside it. */
  #checkedSize({ outStart }: Level, end: number): number {
    const size = this.#emitted + this.#output.length - outStart + end - this.#copied;
    const { maxBytes } = this.#replacement;
    if (size > maxBytes) throw this.#tooLarge(`a value over maxBufferBytes, ${maxBytes}`);
    return size;
  }

  #assertWithin(bytes: number, times: number, what: string): void {
    if (bytes > times * Math.max(LEAST_LIMIT, this.#replacement.maxBytes))
      throw this.#tooLarge(what);
  }

  #tooLarge(what: string): Fault {
    return new Fault("too_large", `the path ${this.#replacement.path} selects ${what}`);
  }

  #copyUpTo(end: number): void {
    this.#output.add(this.#input.bytes, this.#copied - this.#dropped, end - this.#dropped);
    this.#copied = end;
  }

  /** Emits what is final, and lets go of the input that is not needed again. */
  #emit(scanned: number, out: Bytes[]): void {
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

let whole: RuleState | undefined;
const wholeBody = (): RuleState => (whole ??= selecting("$"));
