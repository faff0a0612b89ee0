import { type Bytes, textOf, utf8 } from "../../../bytes/bytes.ts";
import { Fault, unsupportedBody } from "../../../fault.ts";
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  isSpace,
  nameAt,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  stringEnd,
} from "../../../json/scan/tokens.ts";

// The Name production of XML 1.0, section 2.3.
const START =
  ":A-Z_a-z\\xc0-\\xd6\\xd8-\\xf6\\xf8-\\u02ff\\u0370-\\u037d\\u037f-\\u1fff\\u200c-\\u200d" +
  "\\u2070-\\u218f\\u2c00-\\u2fef\\u3001-\\ud7ff\\uf900-\\ufdcf\\ufdf0-\\ufffd" +
  "\\u{10000}-\\u{effff}";
const LATER = "\\u0300-\\u036f\\-.0-9\\xb7\\u203f\\u2040";

export const XML_NAME = new RegExp(`^[${START}][${LATER}${START}]*$`, "u");

// Writes a checked JSON object as XML, in one pass over its bytes, so that numbers keep their text.

const CHUNK_CHARACTERS = 64 * 1024;

const NOT_XML_CHARACTER = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;
// A parser turns a bare carriage return into a line feed.
const ESCAPES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;" };

function escaped(text: string): string {
  if (NOT_XML_CHARACTER.test(text))
    throw unsupportedBody("a string holds a character that XML forbids");
  // Many readers trim text unless it is CDATA, and would then check a signature over other bytes.
  if (text !== text.trim() && !/\r|]]>/.test(text)) return `<![CDATA[${text}]]>`;
  return text.replace(/[&<>\r]/g, (character) => ESCAPES[character] as string);
}

class XmlWriter {
  readonly #json: Bytes;
  readonly #maxBytes: number;
  readonly #chunks: Bytes[] = [];
  #at = 0;
  #pending = "";
  #size = 0;

  constructor(json: Bytes, maxBytes: number) {
    this.#json = json;
    this.#maxBytes = maxBytes;
  }

  document(root: string): Bytes[] {
    this.#element(root);
    this.#flush();
    return this.#chunks;
  }

  /** Writes the value that starts here. */
  #element(name: string): void {
    this.#write(`<${name}>`);
    const first = this.#peek();
    if (first === OPEN_ARRAY) throw unsupportedBody("an array directly holds an array");
    if (first === OPEN_OBJECT) this.#each(CLOSE_OBJECT, () => this.#member());
    else if (first === QUOTE) this.#write(escaped(this.#string()));
    else this.#write(this.#literal().replace("null", ""));
    this.#write(`</${name}>`);
  }

  #member(): void {
    const name = this.#string();
    const first = this.#peek();
    if (first === 0x6e) return void this.#literal();
    if (!XML_NAME.test(name)) throw unsupportedBody("a member's name cannot be an XML element's");
    if (first === OPEN_ARRAY) this.#each(CLOSE_ARRAY, () => this.#element(name));
    else this.#element(name);
  }

  /** Reads each item between the bracket here and its partner. */
  #each(closer: number, read: () => void): void {
    this.#at++;
    while (this.#peek() !== closer) read();
    this.#at++;
  }

  /** The first byte of the next token. The JSON is valid, so commas and colons tell nothing. */
  #peek(): number | undefined {
    let byte = this.#json[this.#at];
    while (isSpace(byte) || byte === COMMA || byte === COLON) byte = this.#json[++this.#at];
    return byte;
  }

  #string(): string {
    const start = this.#at;
    this.#at = stringEnd(this.#json, start);
    return nameAt(this.#json, start, this.#at);
  }

  /** A number, true, false or null. */
  #literal(): string {
    const [json, start] = [this.#json, this.#at];
    const ends = (byte?: number): boolean =>
      isSpace(byte) || byte === COMMA || byte === CLOSE_ARRAY || byte === CLOSE_OBJECT;
    while (!ends(json[this.#at])) this.#at++;
    return textOf(json.subarray(start, this.#at));
  }

  #write(text: string): void {
    this.#pending += text;
    if (this.#pending.length >= CHUNK_CHARACTERS) this.#flush();
  }

  /** An array repeats its name for each item, so XML can be far larger than its JSON. */
  #flush(): void {
    const chunk = utf8(this.#pending);
    this.#pending = "";
    this.#size += chunk.length;
    if (this.#size > this.#maxBytes) {
      throw new Fault("too_large", `the XML would be over ${this.#maxBytes} bytes`);
    }
    if (chunk.length > 0) this.#chunks.push(chunk);
  }
}

/**
 * Members become elements, and an array repeated ones. A null member is left out, and a null item
 * is an empty element, which keeps the other items in their places.
 *
 * @example
 * writeXml(utf8('{"a":[1,2]}'), "xml", 1024); // <xml><a>1</a><a>2</a></xml>
 */
export const writeXml = (object: Bytes, root: string, maxBytes: number): Bytes[] =>
  new XmlWriter(object, maxBytes).document(root);
