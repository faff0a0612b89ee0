import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import { kernel } from "../../bytes/kernel.ts";

const [QUOTE, BACKSLASH] = [0x22, 0x5c];

/** The bytes that `\b`, `\f`, `\n`, `\r` and `\t` stand for, by their letters. */
const CONTROLS: Record<number, number> = { 98: 8, 102: 12, 110: 10, 114: 13, 116: 9 };

function hexAt(bytes: Bytes, start: number): number {
  let value = 0;
  for (let at = start; at < start + 4; at++) {
    const digit = bytes[at] as number;
    value = value * 16 + (digit & 15) + (digit > 0x39 ? 9 : 0);
  }
  return value;
}

/** Where `unescapeName` writes. */
let unescaped: Bytes = new Uint8Array(256);

/**
 * Writes the text of a valid JSON string to `unescaped` as UTF-8, and returns its size. It gives
 * up once that is over `limit`. A lone surrogate is encoded as if it were a character.
 */
function unescapeName(bytes: Bytes, start: number, end: number, limit: number): number {
  if (unescaped.length < limit + 4) unescaped = new Uint8Array(limit + 4);
  let size = 0;
  for (let at = start + 1; at < end - 1 && size <= limit; at++) {
    if (bytes[at] !== BACKSLASH) {
      unescaped[size++] = bytes[at] as number;
      continue;
    }
    const letter = bytes[++at] as number;
    if (letter !== 0x75) {
      unescaped[size++] = CONTROLS[letter] ?? letter;
      continue;
    }
    let point = hexAt(bytes, at + 1);
    at += 4;
    if (point >> 10 === 0x36 && bytes[at + 1] === BACKSLASH && bytes[at + 2] === 0x75) {
      const low = hexAt(bytes, at + 3);
      if (low >> 10 === 0x37) {
        point = 0x10000 + ((point & 0x3ff) << 10) + (low & 0x3ff);
        at += 6;
      }
    }
    const following = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    unescaped[size++] =
      following === 0 ? point : (0xff80 >> following) | (point >> (6 * following));
    for (let left = following - 1; left >= 0; left--)
      unescaped[size++] = 0x80 | ((point >> (6 * left)) & 0x3f);
  }
  return size;
}

const toLower = (byte: number): number => (byte >= 0x41 && byte <= 0x5a ? byte + 0x20 : byte);

/** The same in any letter case, and small enough for V8 to store without allocating. */
function hashOf(bytes: Bytes, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++)
    hash = (Math.imul(hash, 131) + toLower(bytes[at] as number)) & 0x3fffffff;
  return hash;
}

interface Entry<Value> {
  /** The name's UTF-8, one character for each byte, which is far smaller than a typed array. */
  key: string;
  value: Value;
  /** Another entry with the same hash. */
  next: Entry<Value> | undefined;
}

/**
 * A map from member names, which looks a name up in a body's bytes without making a string of it.
 *
 * @example
 * const table = new NameTable<number>();
 * table.add("id", 1);
 * table.find(utf8('{"id":7}'), 1, 5, false); // 1
 */
export class NameTable<Value> {
  /** Names match in any ASCII letter case. */
  readonly ignoreCase: boolean;
  /** The kernel's `nameBit` of every name. */
  nameBits = 0;

  readonly #entries = new Map<number, Entry<Value>>();
  /** A bit for each name's size, modulo 32, which rules out most other names at once. */
  #sizeBits = 0;
  #longest = 0;

  constructor(ignoreCase = false) {
    this.ignoreCase = ignoreCase;
  }

  /** Adds a name that is not there yet. */
  add(name: string, value: Value): void {
    const json = utf8(JSON.stringify(name));
    const size = unescapeName(json, 0, json.length, json.length);
    const bytes = unescaped.subarray(0, size);
    const key = Array.from(bytes, (byte) => String.fromCharCode(this.#fold(byte))).join("");
    const hash = hashOf(bytes, 0, size);
    this.#entries.set(hash, { key, value, next: this.#entries.get(hash) });
    this.#sizeBits |= 1 << size;
    this.#longest = Math.max(this.#longest, size);
    this.nameBits |= kernel.nameBit(size + 2, bytes[0] ?? QUOTE, bytes.at(-1) ?? QUOTE);
  }

  get(name: string): Value | undefined {
    const json = utf8(JSON.stringify(name));
    return this.find(json, 0, json.length, true);
  }

  /**
   * Looks up the valid JSON string between two offsets, which include its quotes. `escaped` says
   * that it may hold a backslash.
   */
  find(bytes: Bytes, start: number, end: number, escaped: boolean): Value | undefined {
    if (!escaped) return this.#findText(bytes, start + 1, end - start - 2);
    const size = unescapeName(bytes, start, end, this.#longest);
    return this.#findText(unescaped, 0, size);
  }

  *values(): Generator<Value> {
    for (const first of this.#entries.values())
      for (let entry: Entry<Value> | undefined = first; entry; entry = entry.next)
        yield entry.value;
  }

  #findText(bytes: Bytes, start: number, size: number): Value | undefined {
    if (size > this.#longest || !(this.#sizeBits & (1 << size))) return undefined;
    let entry = this.#entries.get(hashOf(bytes, start, start + size));
    for (; entry; entry = entry.next) {
      const { key } = entry;
      if (key.length !== size) continue;
      let same = 0;
      while (same < size && key.charCodeAt(same) === this.#fold(bytes[start + same] as number))
        same++;
      if (same === size) return entry.value;
    }
    return undefined;
  }

  #fold(byte: number): number {
    return this.ignoreCase ? toLower(byte) : byte;
  }
}

/** Names to look for among an object's members. A lookup gives the name. */
export class NameSet extends NameTable<string> {
  constructor(names: Iterable<string>) {
    super();
    for (const name of new Set(names)) this.add(name, name);
  }
}

export type Names = NameSet | readonly string[] | ReadonlySet<string>;

/** A policy looks for the same few names on every request, so their sets are remembered. */
const recent = new Map<string, NameSet>();
const MAX_RECENT_SETS = 256;
const MAX_KEY_LENGTH = 256;

export function nameSetOf(names: Names): NameSet {
  if (names instanceof NameSet) return names;
  const key = JSON.stringify([...names]);
  let set = recent.get(key);
  if (!set) {
    set = new NameSet(names);
    if (recent.size === MAX_RECENT_SETS) recent.clear();
    if (key.length <= MAX_KEY_LENGTH) recent.set(key, set);
  }
  return set;
}
