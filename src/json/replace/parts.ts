// The parts of a value that are to be read, such as `customer.name`, and where they were found.

import { ByteBuffer } from "../../bytes/buffer.ts";
import type { Bytes } from "../../bytes/bytes.ts";
import { COMMA, nameAt, OPEN_OBJECT } from "../scan/tokens.ts";

/** Member names and item indexes. */
export type ValuePath = readonly (string | number)[];

/**
 * A value, or a member or item at some depth in it. Paths share their common beginnings, so one
 * walk of a value finds them all.
 */
export class Part {
  readonly path: ValuePath;
  readonly children: Part[] = [];
  /** Its place in `all`. */
  readonly id: number;
  /** Every part of the same value. */
  readonly all: Part[];
  /** It is read, or a part inside it is. Otherwise it is only left out of the other members. */
  isRead = false;
  /** Its name or index as JSON. */
  readonly key: ByteBuffer;

  constructor(path: ValuePath = [], all: Part[] = []) {
    this.path = path;
    this.all = all;
    this.id = all.push(this) - 1;
    this.key = new ByteBuffer().addText(JSON.stringify(path.at(-1) ?? ""));
  }

  /** The part at a path below this one. It is made if need be, with those on the way. */
  add([step, ...rest]: ValuePath, use: "read" | "leave out"): Part {
    this.isRead ||= use === "read";
    if (step === undefined) return this;
    if (!this.child(step)) this.children.push(new Part([...this.path, step], this.all));
    return (this.child(step) as Part).add(rest, use);
  }

  child(step: string | number): Part | undefined {
    return this.children.find(({ path }) => path[path.length - 1] === step);
  }

  /** The member whose name is the JSON string between two offsets. */
  memberAt(json: ByteBuffer, start: number, end: number, escaped: boolean): Part | undefined {
    if (escaped) return this.child(nameAt(json.bytes, start, end));
    for (const child of this.children) if (child.key.equalsRange(json, start, end)) return child;
    return undefined;
  }
}

/** One value of compact JSON with the places of its parts. Offsets count from the value's start. */
export class FoundParts {
  readonly #input: ByteBuffer;
  /** Where the value starts in the input, once it has ended. */
  start = 0;
  /** The start and the end of each part. An end of 0 is a part that the value does not have. */
  readonly #spans: number[];
  /** The start and the end of each of the value's own members that is a part, with its name. */
  readonly #named: number[] = [];
  #namedCount = 0;
  /** The first part that is read, and that the value has twice. */
  repeated: Part | undefined;

  constructor(root: Part, input: ByteBuffer) {
    this.#input = input;
    this.#spans = root.all.flatMap(() => [0, 0]);
  }

  /** Begins another value. */
  clear(): void {
    for (let at = 0; at < this.#spans.length; at++) this.#spans[at] = 0;
    this.#namedCount = 0;
    this.repeated = undefined;
  }

  note(part: Part, nameStart: number, start: number, end: number): void {
    if (part.isRead && this.#spans[2 * part.id + 1] !== 0) this.repeated ??= part;
    this.#spans[2 * part.id] = start;
    this.#spans[2 * part.id + 1] = end;
    if (part.path.length !== 1) return;
    this.#named[this.#namedCount++] = nameStart;
    this.#named[this.#namedCount++] = end;
  }

  get isNull(): boolean {
    return this.#input.bytes[this.start] === 0x6e;
  }

  /** Hands a part's place to `use`. Its bytes last until the next value begins. */
  read<T>({ id }: Part, use: (bytes: Bytes, start: number, end: number) => T): T | null {
    const end = this.#spans[2 * id + 1] as number;
    const start = this.#spans[2 * id] as number;
    return end ? use(this.#input.bytes, this.start + start, this.start + end) : null;
  }

  /** Whether the value has a part, and that is this JSON. */
  is({ id }: Part, json: ByteBuffer): boolean {
    const start = this.start + (this.#spans[2 * id] as number);
    return json.equalsRange(this.#input, start, this.start + (this.#spans[2 * id + 1] as number));
  }

  /** Writes a part's exact bytes, or null. */
  write({ id }: Part, out: ByteBuffer): void {
    const end = this.#spans[2 * id + 1] as number;
    if (end) this.#copy(this.#spans[2 * id] as number, end, out);
    else out.addText("null");
  }

  /** Writes the value's members that are no parts, each with a comma after it. */
  writeOtherMembers(out: ByteBuffer): void {
    if (this.#input.bytes[this.start] !== OPEN_OBJECT) return;
    let from = 1;
    for (let at = 0; at < this.#namedCount; at += 2) {
      this.#copy(from, this.#named[at] as number, out);
      from = (this.#named[at + 1] as number) + 1;
    }
    const closingBrace = (this.#spans[1] as number) - 1;
    if (from >= closingBrace) return;
    this.#copy(from, closingBrace, out);
    out.addByte(COMMA);
  }

  #copy(start: number, end: number, out: ByteBuffer): void {
    if (end > start) out.addRange(this.#input, this.start + start, this.start + end);
  }
}
