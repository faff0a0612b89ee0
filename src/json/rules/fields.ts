import { type Bytes, concat, type Transformer, utf8 } from "../../bytes/bytes.ts";
import { refuseSerializedJson } from "../scan/serialized.ts";
import { QUOTE } from "../scan/tokens.ts";
import { Filter } from "./filter.ts";
import { RuleState } from "./rule-state.ts";
import { type FieldRules, treesOf } from "./rule-tree.ts";
import type { UrlRewriter } from "./scalars.ts";

const LF = utf8("\n");
const CRLF = utf8("\r\n");
/** A piece takes far more memory than a short line, so pieces are joined this many at a time. */
const MAX_PIECES = 1024;

/** A filter that refuses a document if it is a string with JSON in it. */
class HidingFilter extends Filter {
  #hasStarted = false;
  #guard: Transformer | undefined;

  override push(chunk: Bytes, out: Bytes[]): void {
    const from = out.length;
    super.push(chunk, out);
    this.#check(out, from);
  }

  override end(out: Bytes[]): void {
    const from = out.length;
    super.end(out);
    this.#check(out, from);
    this.#guard?.end(out);
  }

  /** It is the output that counts, since a rule for `$` may have hidden the string. */
  #check(out: Bytes[], from: number): void {
    if (!this.#hasStarted && out.length > from) {
      this.#hasStarted = true;
      if (out[from]?.[0] === QUOTE) this.#guard = refuseSerializedJson();
    }
    if (this.#guard) for (const piece of out.splice(from)) this.#guard.push(piece, out);
  }
}

/** Filters JSON Lines: each line is a document or is blank, and keeps its line end. */
function filterLines(filterAt: (offset: number) => Filter): Transformer {
  let line = filterAt(0);
  let received = 0;
  let lastByte: number | undefined;
  return {
    push(chunk, out) {
      const pieces: Bytes[] = [];
      let start = 0;
      for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
        line.push(chunk.subarray(start, end), pieces);
        if (!line.blank) line.end(pieces);
        pieces.push((end > 0 ? chunk[end - 1] : lastByte) === 0x0d ? CRLF : LF);
        if (pieces.length >= MAX_PIECES) out.push(concat(pieces.splice(0)));
        start = end + 1;
        line = filterAt(received + start);
      }
      line.push(chunk.subarray(start), pieces);
      received += chunk.length;
      lastByte = chunk.at(-1) ?? lastByte;
      if (pieces.length > 0) out.push(concat(pieces));
    },
    end(out) {
      if (!line.blank) line.end(out);
    },
  };
}

export type { RuleState } from "./rule-state.ts";
export type { FieldRules } from "./rule-tree.ts";

interface FilteredBody {
  success: boolean;
  /** The body is JSON Lines. */
  lines: boolean;
  /** Rewrites the strings that `publicUrls` selects. Without it they stay as they are. */
  publicUrl?: UrlRewriter;
}

/** The field rules of one route. */
export class Fields {
  /** Some set has `publicUrls`, so `filter` has a use for `publicUrl`. */
  readonly rewritesUrls: boolean;

  /** The sets of rules that it was made from, the defaults' first. */
  readonly sets: readonly FieldRules[];
  #successRoot: RuleState | undefined;
  #failureRoot: RuleState | undefined;

  constructor(sets: readonly FieldRules[]) {
    this.sets = sets;
    this.rewritesUrls = sets.some((set) => set.publicUrls?.length);
  }

  /** False for a failure if every set has `"on": "success"`. */
  appliesTo(success: boolean): boolean {
    return success || this.sets.some((set) => !set.on);
  }

  /** Whether a `drop` or a `mask` applies, so that JSON must not pass as a string. */
  hides(success: boolean): boolean {
    return this.sets.some(({ on, drop, mask }) => (success || !on) && (drop?.length || mask));
  }

  /** Checks a body as `checkJson` does, and emits what the rules leave of it as compact JSON. */
  filter({ success, lines, publicUrl }: FilteredBody): Transformer {
    const options = { root: this.root(success), publicUrl };
    const Kind = this.hides(success) ? HidingFilter : Filter;
    return lines ? filterLines((offset) => new Kind(options, offset)) : new Kind(options);
  }

  /** The state of a whole body, from which a walk goes on member by member and item by item. */
  root(success: boolean): RuleState {
    if (success) this.#successRoot ??= this.#compile(true);
    else this.#failureRoot ??= this.#compile(false);
    return (success ? this.#successRoot : this.#failureRoot) as RuleState;
  }

  #compile(success: boolean): RuleState {
    const sets = this.sets.filter((set) => success || !set.on);
    return RuleState.root(
      sets.flatMap(treesOf).filter(({ tree }) => success || tree.kind !== "keep"),
      {
        style: sets.findLast((set) => set.case)?.case,
        dropNulls: sets.some((set) => set.dropNulls),
        quoteBigIntegers: sets.some((set) => set.bigIntegers),
      },
    );
  }
}

/**
 * Combines sets of rules with valid paths, the defaults' first. All of them apply, and all name
 * the origin's members: a later set can hide more but never less, and its `rename` and `case` win.
 * A set is compiled on first use, and only once however many routes share it.
 *
 * @example
 * const filter = compileFields([{ drop: ["$..pin"] }]).filter({ success: true, lines: false });
 * transform(filter, utf8('{"id":1,"pin":"0000"}')); // {"id":1}
 */
export const compileFields = (sets: readonly FieldRules[]): Fields => new Fields(sets);
