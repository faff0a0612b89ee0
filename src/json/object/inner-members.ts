// Streams the members of an object that is already checked and trimmed, and so starts with "{".
import { CLOSE, COMMA, CONTINUED, KIND, NAME, OPEN, OUTLINE, UNFINISHED } from "#kernel/codes";
import { type Bytes, concat, type Transformer } from "../../bytes/bytes.ts";
import { type Names, nameSetOf } from "../scan/name-table.ts";
import { MAX_SLICE, mayBeEscaped, Scanner, type Tokens, tokensOf } from "../scan/scanner.ts";
import { MAX_TOKEN_BYTES, nameAt, tooLong } from "../scan/tokens.ts";

/** Joins ranges of one chunk, given in order. It copies only if there is a gap between them. */
class Ranges {
  readonly #chunk: Bytes;
  #copy: Bytes | undefined;
  #copied = 0;
  // The latest run of ranges with no gap.
  #start = 0;
  #end = 0;

  constructor(chunk: Bytes) {
    this.#chunk = chunk;
  }

  /** A start before the chunk stands for its beginning. */
  add(start: number, end: number): void {
    if (start > this.#end) {
      if (this.#end > this.#start) this.#copyRun();
      this.#start = start;
    }
    this.#end = end;
  }

  joined(): Bytes {
    if (!this.#copy) return this.#chunk.subarray(this.#start, this.#end);
    return this.#copyRun().subarray(0, this.#copied);
  }

  #copyRun(): Bytes {
    this.#copy ??= new Uint8Array(this.#chunk);
    this.#copy.copyWithin(this.#copied, this.#start, this.#end);
    this.#copied += this.#end - this.#start;
    return this.#copy;
  }
}

interface InnerMembers extends Transformer {
  /** No member has been taken so far. */
  readonly empty: boolean;
}

class MemberFilter implements InnerMembers {
  empty = true;

  readonly #takes: (bytes: Bytes, start: number, end: number, escaped: boolean) => boolean;
  readonly #scanner = new Scanner(OUTLINE);
  #received = 0;
  #depth = 0;
  /** What happens to the current member. It is undecided until its name has ended. */
  #decision: "undecided" | "taken" | "dropped" = "dropped";
  #memberStart = 0;
  #nameStart = 0;
  /** What earlier chunks had of an undecided member. */
  #carried: Bytes[] = [];

  constructor(take: (name: string) => boolean, names: Names | undefined) {
    const set = names && nameSetOf(names);
    this.#takes = (bytes, start, end, escaped) => {
      const name = set ? set.find(bytes, start, end, escaped) : nameAt(bytes, start, end);
      return name === undefined || take(name);
    };
  }

  push(chunk: Bytes, out: Bytes[]): void {
    const base = this.#received;
    const taken = new Ranges(chunk);
    for (let at = 0; at < chunk.length; at += MAX_SLICE) {
      for (const tokens of tokensOf(this.#scanner, chunk.subarray(at, at + MAX_SLICE)))
        this.#read(tokens, chunk, taken, out);
    }
    this.#received += chunk.length;
    if (this.#decision === "taken") taken.add(this.#memberStart - base, chunk.length);
    else if (this.#decision === "undecided") {
      this.#checkSize(this.#received);
      this.#carried.push(chunk.slice(Math.max(0, this.#memberStart - base)));
    }
    const joined = taken.joined();
    if (joined.length > 0) out.push(joined);
  }

  end(): void {
    this.#scanner.end();
  }

  #read({ words, shift }: Tokens, chunk: Bytes, taken: Ranges, out: Bytes[]): void {
    const base = this.#received;
    for (let index = 0; index < words.length; index += 2) {
      const token = words[index] as number;
      const kind = token & KIND;
      const start = (token >> 8) + shift;
      if (kind === NAME) {
        if (!(token & CONTINUED)) this.#nameStart = start;
        if (token & UNFINISHED) continue;
        this.#decide(chunk, (words[index + 1] as number) + shift, mayBeEscaped(token), out);
      } else if (kind === COMMA || (kind === OPEN && this.#depth++ === 0)) {
        if (this.#decision === "taken") taken.add(this.#memberStart - base, start - base);
        // A comma is only wanted after a member that was taken.
        this.#memberStart = this.empty ? start + 1 : start;
        this.#decision = "undecided";
      } else if (kind === CLOSE && --this.#depth === 0) {
        // Only the whitespace of an object with no members is still undecided here.
        if (this.#decision === "undecided") this.#checkSize(start);
        if (this.#carried.length > 0) out.push(concat(this.#carried.splice(0)));
        if (this.#decision !== "dropped") taken.add(this.#memberStart - base, start - base);
        this.#decision = "dropped";
      }
    }
  }

  #decide(chunk: Bytes, nameEnd: number, escaped: boolean, out: Bytes[]): void {
    this.#checkSize(nameEnd);
    const base = this.#received;
    let takes: boolean;
    if (this.#carried.length === 0) {
      takes = this.#takes(chunk, this.#nameStart - base, nameEnd - base, escaped);
    } else {
      const carried = concat(this.#carried.splice(0));
      const whole = concat([carried, chunk.subarray(0, nameEnd - base)]);
      takes = this.#takes(whole, this.#nameStart - this.#memberStart, whole.length, escaped);
      if (takes) out.push(carried);
    }
    this.#decision = takes ? "taken" : "dropped";
    if (takes) this.empty = false;
  }

  #checkSize(end: number): void {
    if (end - this.#memberStart > MAX_TOKEN_BYTES) throw tooLong("a name", this.#memberStart);
  }
}

/**
 * Emits the bytes between the outer braces, less the members that `take` refuses, in at most two
 * chunks for each that it gets. A member reaches from the comma before it to the next comma, and
 * `take` is asked before any of that is emitted. A name over 64 KiB is `too_large`.
 *
 * With `names`, `take` is asked only about those. The other members are taken, at far less cost.
 *
 * @example
 * transform(innerMembers(() => false, ["sign"]), utf8('{"a":1,"sign":"x"}')); // "a":1
 */
export const innerMembers = (take: (name: string) => boolean, names?: Names): InnerMembers =>
  new MemberFilter(take, names);
