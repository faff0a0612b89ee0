import type { Bytes } from "../../bytes/bytes.ts";
import { BACKSLASH, COLON, isSpace, OPEN_OBJECT, QUOTE } from "./tokens.ts";

const [AMPERSAND, SEMICOLON] = [0x26, 0x3b];

/** Whitespace, the bytes of byte-order marks, and the zeros of UTF-16 and UTF-32. */
export const isPadding = (byte: number): boolean =>
  isSpace(byte) || byte === 0 || byte >= 0xfe || byte === 0xef || byte === 0xbb || byte === 0xbf;

/**
 * Looks for the start of a JSON object anywhere in a text, as JSONP or a PHP warning leaves one:
 * a brace, a quote, and later a quote and a colon. It does not read the name in between, so no
 * escape or charset can disguise that. The quotes may be written as `\"` or as `&quot;`.
 *
 * @example
 * new ObjectFinder().push(utf8('callback({"id":1})')); // "found"
 */
export class ObjectFinder {
  #state: "none" | "brace" | "name" | "found" = "none";
  /** The byte that ends the name's closing quote. */
  #closing = QUOTE;
  /** The latest byte in the name, padding aside. */
  #previous = 0;

  /** Reads on. `maybe` means that the text so far ends in what could begin an object. */
  push(chunk: Bytes): "none" | "maybe" | "found" {
    for (let at = 0; at < chunk.length && this.#state !== "found"; at++) {
      if (this.#state === "none") at = chunk.indexOf(OPEN_OBJECT, at);
      if (at < 0) break;
      const byte = chunk[at] as number;
      if (!isPadding(byte) && byte !== BACKSLASH) this.#read(byte);
    }
    return this.#state === "none" || this.#state === "found" ? this.#state : "maybe";
  }

  #read(byte: number): void {
    if (this.#state === "name") {
      const closed = this.#previous === QUOTE || this.#previous === this.#closing;
      if (byte === COLON && closed) this.#state = "found";
      this.#previous = byte;
    } else if (byte === QUOTE || byte === AMPERSAND) {
      this.#state = "name";
      this.#closing = byte === QUOTE ? QUOTE : SEMICOLON;
    } else {
      this.#state = byte === OPEN_OBJECT ? "brace" : "none";
    }
  }
}
