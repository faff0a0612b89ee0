// Reads an XML document into a JSON object. The step loads this file, and the parser, on first use.

import { parseXml, XmlDocumentType, XmlElement, XmlError, XmlText } from "@rgrove/parse-xml";
import { type Bytes, countBytes, textOf, utf8 } from "../../../bytes/bytes.ts";
import { asciiCompatible, charsetNamed, decoderFor } from "../../../bytes/charset.ts";
import { cached } from "../../../collections.ts";
import { badRequest, Fault } from "../../../fault.ts";
import { RECORD_BYTES } from "../../../http/memory.ts";
import { MAX_DEPTH } from "../../../json/scan/check.ts";

// The parser builds the whole tree, before any signature is checked. These limits bound its memory.
const MAX_BYTES = 2 * 1024 * 1024;
const MAX_ELEMENTS = 100_000;
/** A level of elements can be two of JSON: an array, and the objects in it. */
const MAX_LEVELS = MAX_DEPTH / 2;

const DECLARED_ENCODING = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)/;

interface Options {
  /** The root's name, if it must have a certain one. */
  root?: string | undefined;
  /** The charset of the `Content-Type`. */
  charset?: string | undefined;
  /** The route's charset. */
  fallback?: string;
  /** A signature covers the bytes, so the `Content-Type` counts only where nothing else tells. */
  isSigned?: boolean;
}

const tooDeep = (): Fault =>
  new Fault("too_deep", `expected at most ${MAX_LEVELS} levels of XML elements`);

/** The declaration is the author's word, so it counts unless a mark or a label says Unicode. */
function decode(received: Bytes, { charset, fallback, isSigned }: Options): string {
  const bytes = asciiCompatible(received);
  const declared = DECLARED_ENCODING.exec(textOf(bytes.subarray(0, 200)))?.[1];
  const label = isSigned ? undefined : charset;
  const isUnicode = bytes.length !== received.length || charsetNamed(label ?? "") === "utf-8";
  const trusted = isUnicode ? undefined : declared;
  return decoderFor(bytes, trusted, [label, declared, fallback, charset]).decode(bytes);
}

function checkElementCount(text: string): void {
  const startTag = /<[^/!?]/g;
  for (let count = 0; startTag.test(text); count++) {
    if (count > MAX_ELEMENTS) {
      throw new Fault("too_large", `the XML has more than ${MAX_ELEMENTS} elements`);
    }
  }
}

function parseRoot(text: string): XmlElement {
  try {
    // XML reads every line break as a line feed. The parser's own way to that takes quadratic time.
    const normalized = text.replace(/\r\n?/g, "\n").trimStart();
    const { children, root } = parseXml(normalized, { preserveDocumentType: true });
    if (children.some((node) => node instanceof XmlDocumentType)) {
      throw badRequest("the XML has a DOCTYPE, which is refused");
    }
    return root as XmlElement;
  } catch (error) {
    // The parser recurses, so its stack ends some way past the limit.
    if (error instanceof RangeError) throw tooDeep();
    if (!(error instanceof XmlError)) throw error;
    // Its message quotes the document, which a log must not.
    const place = `line ${error.line}, column ${error.column}`;
    const hint = text.includes("<!DOCTYPE") ? ". A DOCTYPE and its entities are refused" : "";
    throw badRequest(`not well-formed XML at ${place}${hint}`);
  }
}

const isText = (node: unknown): node is XmlText => node instanceof XmlText;

function objectOf(element: XmlElement, level: number): string {
  const members = new Map<string, string[]>();
  for (const child of element.children) {
    if (isText(child) && /[^ \t\n\r]/.test(child.text)) {
      throw badRequest("the XML has text where only elements can be read");
    }
    if (!(child instanceof XmlElement)) continue;
    cached(members, child.name, (): string[] => []).push(jsonOf(child, level + 1));
  }
  return `{${joined([...members].map(memberOf))}}`;
}

/** Unlike `join`, + does not copy, so nesting does not multiply the cost of what is inside. */
const joined = (texts: string[]): string =>
  texts.reduce((all, text) => (all ? `${all},${text}` : text), "");

const memberOf = ([name, values]: [string, string[]]): string =>
  `${JSON.stringify(name)}:${values.length > 1 ? `[${joined(values)}]` : values[0]}`;

function jsonOf(element: XmlElement, level: number): string {
  if (level > MAX_LEVELS) throw tooDeep();
  const { children } = element;
  if (children.some((child) => child instanceof XmlElement)) return objectOf(element, level);
  return JSON.stringify(element.text);
}

/**
 * The root's children: an element is its text, or an object if it has elements, and a repeated one
 * is an array. Attributes, comments and processing instructions are left out.
 *
 * @example
 * readXml(utf8("<xml><a>1</a><a>2</a></xml>")); // {"a":["1","2"]}
 */
export function readXml(bytes: Bytes, options: Options = {}): Bytes {
  if (bytes.length > MAX_BYTES) throw new Fault("too_large", `the XML is over ${MAX_BYTES} bytes`);
  const text = decode(bytes, options);
  checkElementCount(text);
  const root = parseRoot(text);
  if (options.root !== undefined && root.name !== options.root) {
    throw badRequest(`the XML's root is not <${options.root}>`);
  }
  return utf8(objectOf(root, 1));
}

const [OPEN_TAG, EQUALS] = [0x3c, 0x3d];

/** About the memory that `readXml` takes: a record for each tag and attribute, text and JSON. */
export function bytesToRead(bytes: Bytes): number {
  // One that is going to be refused need not wait.
  if (bytes.length > MAX_BYTES) return 0;
  const nodes = countBytes(bytes, (byte) => byte === OPEN_TAG || byte === EQUALS);
  return 2 * bytes.length + RECORD_BYTES * Math.min(nodes, 2 * MAX_ELEMENTS);
}
