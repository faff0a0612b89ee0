// The parts of a value that are to be read, such as `customer.name`, and where they were found.

import type { ByteBuffer } from "../../bytes/buffer.ts";
import type { Bytes } from "../../bytes/bytes.ts";
import { cached } from "../../collections.ts";
import { unsupportedBody } from "../../fault.ts";
import { NameTable } from "../scan/name-table.ts";
import { OPEN_OBJECT } from "../scan/tokens.ts";

/** Member names and item indexes. */
export type ValuePath = readonly (string | number)[];

/** A value, or a member or item at some depth in it. */
export interface Part {
  readonly id: number;
  readonly path: ValuePath;
  /** It is read, or a part inside it is. Otherwise it is only left out of the other members. */
  isRead: boolean;
  members: NameTable<Part> | undefined;
  items: Map<number, Part> | undefined;
}

/** Paths that share their common beginnings, so that one walk of a value finds them all. */
export class PartTree {
  size = 0;
  readonly root: Part = this.#part([]);

  /** Adds a path, with the parts on the way to it. */
  add(path: ValuePath, use: "read" | "leave out"): Part {
    let part = this.root;
    for (const step of path) {
      part = this.#child(part, step);
      part.isRead ||= use === "read";
    }
    return part;
  }

  #part(path: ValuePath): Part {
    return { id: this.size++, path, isRead: false, members: undefined, items: undefined };
  }

  #child(parent: Part, step: string | number): Part {
    const make = (): Part => this.#part([...parent.path, step]);
    if (typeof step === "number") {
      parent.items ??= new Map();
      return cached(parent.items, step, make);
    }
    parent.members ??= new NameTable();
    if (!parent.members.get(step)) parent.members.add(step, make());
    return parent.members.get(step) as Part;
  }
}

/** One value of compact JSON with the places of its parts. Offsets count from the value's start. */
export class FoundParts {
  readonly #input: ByteBuffer;
  /** Where the value starts in the input. */
  #start = 0;
  /** The start and the end of each part. An end of 0 is a part that the value does not have. */
  readonly #spans: number[];
  /** The start and the end of each of the value's own members that is a part, with its name. */
  readonly #named: number[] = [];
  #namedCount = 0;
  #repeated: Part | undefined;

  constructor(tree: PartTree, input: ByteBuffer) {
    this.#input = input;
    this.#spans = new Array(2 * tree.size).fill(0);
  }

  /** Begins another value. */
  clear(): void {
    for (let at = 1; at < this.#spans.length; at += 2) this.#spans[at] = 0;
    this.#namedCount = 0;
    this.#repeated = undefined;
  }

  note(part: Part, nameStart: number, start: number, end: number): void {
    if (part.isRead && this.#spans[2 * part.id + 1] !== 0) this.#repeated ??= part;
    this.#spans[2 * part.id] = start;
    this.#spans[2 * part.id + 1] = end;
    if (part.path.length !== 1) return;
    this.#named[this.#namedCount++] = nameStart;
    this.#named[this.#namedCount++] = end;
  }

  /** Ends the value. A repeated name on the way to a part is refused: readers differ on it. */
  finish(start: number): void {
    this.#start = start;
    if (this.#repeated)
      throw unsupportedBody(`the body repeats the member "${this.#repeated.path.join(".")}"`);
  }

  get isNull(): boolean {
    return this.#input.bytes[this.#start] === 0x6e;
  }

  /** A part's exact bytes. They last until the next value begins. */
  bytesOf({ id }: Part): Bytes | undefined {
    const [start, end] = [this.#spans[2 * id] as number, this.#spans[2 * id + 1] as number];
    return end ? this.#input.bytes.subarray(this.#start + start, this.#start + end) : undefined;
  }

  /** Writes the value's members that are no parts, each with a comma after it. */
  writeOtherMembers(out: ByteBuffer): void {
    const { bytes } = this.#input;
    if (bytes[this.#start] !== OPEN_OBJECT) return;
    let from = 1;
    for (let at = 0; at < this.#namedCount; at += 2) {
      out.add(bytes, this.#start + from, this.#start + (this.#named[at] as number));
      from = (this.#named[at + 1] as number) + 1;
    }
    const closingBrace = (this.#spans[1] as number) - 1;
    if (from >= closingBrace) return;
    out.add(bytes, this.#start + from, this.#start + closingBrace);
    out.addText(",");
  }
}
