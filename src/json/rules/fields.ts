import { type Bytes, concat, type Transformer, utf8 } from "../../bytes/bytes.ts";
import { Filter, type FilterOptions } from "./filter.ts";
import { RuleState } from "./rule-state.ts";
import { type FieldRules, treesOf } from "./rule-tree.ts";
import type { UrlRewriter } from "./scalars.ts";

const LF = utf8("\n");
const CRLF = utf8("\r\n");
/** A piece takes far more memory than a short line, so pieces are joined this many at a time. */
const MAX_PIECES = 1024;

/** Filters JSON Lines: each line is a document or is blank, and keeps its line end. */
function filterLines(options: FilterOptions): Transformer {
  let line = new Filter(options);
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
        line = new Filter(options, received + start);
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

  /** Checks a body as `checkJson` does, and emits what the rules leave of it as compact JSON. */
  filter({ success, lines, publicUrl }: FilteredBody): Transformer {
    const options = { root: this.root(success), publicUrl };
    return lines ? filterLines(options) : new Filter(options);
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
