import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import { nameAt } from "../scan/tokens.ts";
import { type Case, recase } from "./case.ts";

const SLOTS = 1024;
const MAX_REMEMBERED_BYTES = 64;

/**
 * `recase` for names as JSON spells them. Bodies repeat their names, so it remembers a fixed number
 * of them.
 */
export class Respeller {
  readonly #style: Case;
  #slots: ({ from: Bytes; to: Bytes | undefined } | undefined)[] | undefined;

  constructor(style: Case) {
    this.#style = style;
  }

  /**
   * The new spelling of the JSON string between two offsets, or undefined if it keeps its bytes.
   */
  respell(bytes: Bytes, start: number, end: number): Bytes | undefined {
    const size = end - start;
    let hash = 0;
    for (let at = start; at < end; at++) hash = (hash * 31 + (bytes[at] as number)) & 0xffffff;
    this.#slots ??= new Array(SLOTS);
    const known = this.#slots[hash % SLOTS];
    if (known?.from.length === size) {
      let same = 0;
      while (same < size && known.from[same] === bytes[start + same]) same++;
      if (same === size) return known.to;
    }
    const name = nameAt(bytes, start, end);
    const changed = recase(name, this.#style);
    const to = changed === name ? undefined : utf8(`"${changed}"`);
    if (size <= MAX_REMEMBERED_BYTES)
      this.#slots[hash % SLOTS] = { from: bytes.slice(start, end), to };
    return to;
  }
}

/** One for each style, so that memory does not grow with the number of routes. */
export const RESPELLERS: Record<Case, Respeller> = {
  camel: new Respeller("camel"),
  snake: new Respeller("snake"),
};
