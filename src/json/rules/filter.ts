import {
  ALL_TOKENS,
  BOOLEAN,
  CLOSE,
  CONTINUED,
  ESCAPED,
  KIND,
  NAME,
  NULL,
  OPEN,
  STOP_AT_CONTAINERS,
  STOP_AT_LONG_NUMBERS,
  STOP_AT_NULLS,
  UNFINISHED,
} from "#kernel/codes";
import type { Bytes, Transformer } from "../../bytes/bytes.ts";
import { INPUT, kernel, memory, words } from "../../bytes/kernel.ts";
import { Scanner } from "../scan/scanner.ts";
import { TokenPieces } from "../scan/token-pieces.ts";
import { MAX_TOKEN_BYTES, tooLong } from "../scan/tokens.ts";
import { placeholder } from "./mask.ts";
import { RESPELLERS, type Respeller } from "./respeller.ts";
import { RewindableBuffer } from "./rewindable-buffer.ts";
import type { RuleState } from "./rule-state.ts";
import { ScalarWriter, type UrlRewriter } from "./scalars.ts";

export interface FilterOptions {
  root: RuleState;
  publicUrl: UrlRewriter | undefined;
}

/** The most bytes of nested names that wait for a `keep` with `..` to find something below them. */
const MAX_PENDING_BYTES = 4 * MAX_TOKEN_BYTES;

const COLON = 0x3a;
const COPY = kernel.COPY.value;
const COPIED = kernel.COPIED.value >> 2;

/** An object or array that has begun and not ended. */
interface Container {
  state: RuleState;
  /** The origin's index of the next item. It is only accurate where a rule names an index. */
  index: number;
  /** The tokens at which the kernel must stop copying, or undefined if any child may change. */
  stops: number | undefined;
  /** How many containers the kernel has opened inside this one. They share its state. */
  depth: number;
  outer: Container | undefined;
}

function stopsIn(state: RuleState): number | undefined {
  const { style, dropNulls, quoteBigIntegers } = state.global;
  const child = state.member();
  const changes =
    child.dropped || child.kept !== "whole" || child.mask || child.renameBytes || child.isUrl;
  if (changes || style || state.hasIndexes) return undefined;
  return (
    (child === state ? 0 : STOP_AT_CONTAINERS) |
    (dropNulls ? STOP_AT_NULLS : 0) |
    (quoteBigIntegers ? STOP_AT_LONG_NUMBERS : 0)
  );
}

/** Applies field rules to a document's tokens as they come, and writes what stays, compact. */
export class Filter implements Transformer {
  readonly #scanner = new Scanner(ALL_TOKENS);
  readonly #output = new RewindableBuffer();
  readonly #pieces = new TokenPieces(this.#scanner);
  readonly #scalars: ScalarWriter;
  readonly #respeller: Respeller | undefined;
  #out: Bytes[] = [];

  /** The innermost open container. Around the root there is one that never closes. */
  #container: Container;
  /** For each open container that goes if it ends up empty, where the output rewinds to. */
  readonly #rewindPoints: number[] = [];
  /** The number of open containers inside a value that is being left out. */
  #skippedDepth = 0;
  /** The string or number in progress is being left out. */
  #skipsScalar = false;

  /** The next value's state, which its name has set. An item has no name, so it is undefined. */
  #next: RuleState | undefined;
  /** Where the output rewinds to if the next value is left out. */
  #rewindPoint = 0;

  /** `offset` is where the document starts in its stream. */
  constructor({ root, publicUrl }: FilterOptions, offset = 0) {
    this.#scalars = new ScalarWriter(this.#output, this.#pieces, publicUrl);
    this.#respeller = root.global.style && RESPELLERS[root.global.style];
    this.#next = root;
    this.#container = { state: root, index: 0, stops: undefined, depth: 0, outer: undefined };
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
    this.#output.resume();
    for (let at = from; at < to; at += 2) {
      const { stops } = this.#container;
      if (stops !== undefined && this.#next === undefined && this.#skippedDepth === 0) {
        at = this.#copyUnchanged(at, to, stops);
        if (at === to) break;
      }
      const token = words[at] as number;
      const kind = token & KIND;
      const start = token >> 8;
      const end = words[at + 1] as number;
      if (this.#skippedDepth > 0) this.#skippedDepth += kind === OPEN ? 1 : kind === CLOSE ? -1 : 0;
      else if (kind === NAME) this.#namePiece(token, start, end);
      else if (kind === CLOSE) this.#close(start);
      else if (!(token & CONTINUED)) this.#value(token, start, end);
      else if (!this.#skipsScalar) {
        this.#scalars.piece(token, start, end);
        this.#commit();
      }
    }
    this.#output.pause(this.#out);
  };

  /** Lets the kernel copy the tokens that no rule touches, and returns the next one's index. */
  #copyUnchanged(from: number, to: number, stops: number): number {
    const container = this.#container;
    const { state, depth } = container;
    const comma = this.#output.needsComma ? 1 : 0;
    kernel.copyTokens(from << 2, to << 2, state.nameBits, stops, depth, comma);
    const end = words[COPIED + 1] as number;
    if (end === COPY) return from;
    this.#output.copy(COPY, end);
    this.#commit();
    container.depth = words[COPIED + 2] as number;
    if (memory[end - 1] === COLON) this.#next = state.member();
    return (words[COPIED] as number) >> 2;
  }

  #namePiece(token: number, start: number, end: number): void {
    if (!(token & (CONTINUED | UNFINISHED))) {
      this.#name(memory, start, end, (token & ESCAPED) !== 0);
      return;
    }
    if (!this.#pieces.add(start, end)) throw this.#pieces.tooLong("a name");
    if (token & UNFINISHED) return;
    const name = this.#pieces.take();
    this.#name(name, 0, name.length, true);
  }

  #name(bytes: Bytes, start: number, end: number, escaped: boolean): void {
    const output = this.#output;
    const state = this.#container.state.memberAt(bytes, start, end, escaped);
    this.#next = state;
    this.#rewindPoint = output.pending;
    if (state.dropped) return;
    output.separate();
    const respeller = state.keepsName ? undefined : this.#respeller;
    const newName = state.renameBytes ?? respeller?.respell(bytes, start, end);
    if (newName) output.write(newName);
    else if (bytes === memory) output.copy(start, end);
    else output.write(bytes);
    output.byte(COLON);
  }

  #value(token: number, start: number, end: number): void {
    const output = this.#output;
    const kind = token & KIND;
    const isItem = this.#next === undefined;
    const state = this.#next ?? this.#container.state.item(this.#container.index++);
    this.#next = undefined;
    if (isItem) {
      this.#rewindPoint = output.pending;
      output.separate();
    }
    const { dropped, kept, mask } = state;
    const outsideKeep =
      kept !== "whole" && (kind !== OPEN || (kept === "if-filled" && mask !== undefined));
    if (dropped || outsideKeep || (kind === NULL && !isItem && state.global.dropNulls)) {
      output.rewind(this.#rewindPoint);
      // A whole document cannot be left out.
      this.#skip(kind, this.#container.outer ? undefined : "null");
    } else if (mask !== undefined && (kind === OPEN || kind === BOOLEAN)) {
      this.#skip(kind, `"${placeholder(mask)}"`);
    } else if (kind === OPEN) {
      this.#open(state, start);
    } else {
      this.#skipsScalar = false;
      this.#scalars.begin(state, token, start, end);
      this.#commit();
    }
  }

  /** Skips the value that has just begun, and writes its substitute if it has one. */
  #skip(kind: number, substitute: string | undefined): void {
    this.#skipsScalar = true;
    if (kind === OPEN) this.#skippedDepth = 1;
    if (substitute === undefined) return;
    this.#output.ascii(substitute);
    this.#commit();
  }

  #open(state: RuleState, at: number): void {
    this.#output.byte(memory[at] as number);
    if (state.kept !== "if-filled") this.#commit();
    else if (this.#output.pending <= MAX_PENDING_BYTES) this.#rewindPoints.push(this.#rewindPoint);
    else throw tooLong("nested names", this.#scanner.offset + at - INPUT, MAX_PENDING_BYTES);
    this.#container = { state, index: 0, stops: stopsIn(state), depth: 0, outer: this.#container };
  }

  #close(at: number): void {
    this.#container = this.#container.outer as Container;
    if (this.#rewindPoints.length > 0) this.#output.rewind(this.#rewindPoints.pop() as number);
    else {
      this.#output.byte(memory[at] as number);
      this.#output.commit();
    }
  }

  /** Something stays, and so do all the containers around it. */
  #commit(): void {
    this.#output.commit();
    if (this.#rewindPoints.length > 0) this.#rewindPoints.length = 0;
  }
}
