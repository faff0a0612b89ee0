// Guesses at how a message was damaged after it was signed: by URL-decoding, an editor, a JSON
// library or another charset. Each guess comes with the repaired message.

import { isAscii, isUtf8 } from "node:buffer";
import { type Bytes, textOf, transform, utf8 } from "../../bytes/bytes.ts";
import { toUtf8 } from "../../bytes/charset.ts";
import { decode } from "../../bytes/encoding.ts";
import { cached } from "../../collections.ts";
import { attempt } from "../../fault.ts";
import { encodingsOf, envelopeIn } from "../../format/facts.ts";
import type { Step } from "../../format/step.ts";
import { withEscapes } from "../words.ts";
import { type Explanation, type Guess, specOf, type Trial, withBody } from "./trial.ts";

/** What a platform's default charset is likely to be, where it is not UTF-8. */
export const LEGACY_CHARSETS = [
  "gbk",
  "big5",
  "shift_jis",
  "euc-kr",
  "windows-1252",
  "windows-1251",
];

const tables = new Map<string, Map<string, number[]>>();

/**
 * Node only decodes these charsets, so an encoder is made by decoding every sequence of one or two
 * bytes.
 */
function tableOf(charset: string): Map<string, number[]> {
  const table = new Map<string, number[]>();
  const decoder = new TextDecoder(charset);
  const add = (...bytes: number[]): boolean => {
    // Streaming avoids a shortcut in some versions of Node, which reads windows-1252 as ISO 8859-1.
    const text = decoder.decode(Uint8Array.from(bytes), { stream: true }) + decoder.decode();
    if (text.length !== 1 || text === "\ufffd") return false;
    if (!table.has(text)) table.set(text, bytes);
    return true;
  };
  for (let lead = 0; lead < 0x100; lead++) {
    if (lead < 0x80) table.set(String.fromCharCode(lead), [lead]);
    else if (!add(lead)) for (let trail = 0x40; trail < 0xff; trail++) add(lead, trail);
  }
  return table;
}

/** As Java's `getBytes`, which writes ? for a character that the charset lacks. */
export function encodeAs(charset: string, text: string): Bytes {
  const table = cached(tables, charset, tableOf);
  return Uint8Array.from([...text].flatMap((character) => table.get(character) ?? 0x3f));
}

/** A JSON string, or else a run of whitespace. */
const STRING_OR_SPACE = /"[^"\\]*(?:\\.[^"\\]*)*"|\s+/gs;
const STRING_OR_MARK = /"[^"\\]*(?:\\.[^"\\]*)*"|[,:]/gs;
/** Long enough to be a signature or an encoded body, rather than words. */
const SPACED_BASE64 = /[A-Za-z\d+/ ]{40,}={0,2}/g;

const compact = (json: string): string =>
  json.replace(STRING_OR_SPACE, (token) => (token[0] === '"' ? token : ""));
const unescaped = (json: string): string =>
  json.replace(
    STRING_OR_SPACE,
    (token) => attempt(() => JSON.stringify(JSON.parse(token))) ?? token,
  );

/** The ways in which common libraries print the same JSON. */
function* serializations(text: string): Generator<[how: string, json: string]> {
  const tight = compact(text);
  const plain = unescaped(tight);
  const ascii = withEscapes(plain, /[\u0080-\uffff]/g);
  yield ["without the whitespace", tight];
  yield ["compact and without needless escapes", plain];
  yield ["compact and with \\u escapes", ascii];
  yield ["as PHP prints it, with \\/ and \\u escapes", ascii.replaceAll("/", "\\/")];
  yield ["as Go prints it, with <, > and & escaped", withEscapes(plain, /[<>&]/g)];
  yield [
    "as Python prints it",
    ascii.replace(STRING_OR_MARK, (token) => (token[0] === '"' ? token : `${token} `)),
  ];
}

const PLUS_TO_SPACE: Explanation = {
  mistake: "plus-to-space",
  words: "Each + of the Base64 was turned into a space, as URL-decoding or a form parser does.",
};
const DECODED_TWICE: Explanation = {
  mistake: "url-decoded-twice",
  words:
    "It is being URL-decoded twice, and the second time turns each + into a space. Decode it once.",
};

/** The trial with a repair made to the runs of Base64 in its body, or in one of its headers. */
function* repaired(trial: Trial, repair: (run: string) => string): Generator<Trial> {
  const { received } = trial;
  const text = Buffer.from(received.body).toString("latin1");
  // Data may hold long runs of words too, so the last few runs are also tried alone.
  const runs = [...text.matchAll(SPACED_BASE64)].filter(([run]) => repair(run) !== run).slice(-3);
  const singly = runs.map(
    ({ 0: run, index }) => text.slice(0, index) + repair(run) + text.slice(index + run.length),
  );
  for (const body of new Set([
    ...singly.reverse(),
    text.replace(SPACED_BASE64, repair),
    repair(text),
  ]))
    if (body !== text) yield withBody(trial, new Uint8Array(Buffer.from(body, "latin1")));

  for (const [index, [name, value]] of received.headers.entries()) {
    // A header loses the spaces at its start, so a + that stood there is gone.
    for (const start of /^[A-Za-z\d+/ ]{40,}={0,2}$/.test(value) ? ["", " "] : [""]) {
      const fixed = (start + value).replace(SPACED_BASE64, repair);
      const headers = received.headers.with(index, [name, fixed]);
      if (fixed !== value) yield { ...trial, received: { ...received, headers } };
    }
  }
}

function* textGuesses(trial: Trial): Generator<Guess> {
  const { body } = trial.received;
  if (!isUtf8(body)) {
    for (const charset of LEGACY_CHARSETS) {
      const bytes = attempt(() => transform(toUtf8(charset), body));
      const words =
        `It was signed as UTF-8, and converted to the charset ${charset} afterwards. ` +
        "Keep the bytes as they came.";
      if (bytes) yield { mistake: "another-charset", words, trial: withBody(trial, bytes) };
    }
    return;
  }
  const text = textOf(body);
  const lf = text.replaceAll("\r\n", "\n");
  const withOtherBreaks = [text.replace(/\r?\n$/, ""), text.trim(), `${text}\n`, lf, lf.trim()];
  for (const other of new Set(withOtherBreaks)) {
    const words =
      "A line break was added, lost or changed, as editors and shells do. Save it with curl -o.";
    if (other !== text)
      yield { mistake: "line-endings", words, trial: withBody(trial, utf8(other)) };
  }
  for (const [how, json] of /^\s*[{[]/.test(text) ? serializations(text) : []) {
    const words =
      `The JSON was reprinted after it was signed: it verifies ${how}. ` +
      "Verify the bytes as they came, before any parsing.";
    if (json !== text)
      yield { mistake: "reprinted-json", words, trial: withBody(trial, utf8(json)) };
  }
  for (const charset of isAscii(body) ? [] : LEGACY_CHARSETS) {
    const words =
      `The bytes that were signed have been read in the charset ${charset} and saved as UTF-8. ` +
      "Keep the bytes as they came.";
    yield { mistake: "another-charset", words, trial: withBody(trial, encodeAs(charset, text)) };
  }
}

/**
 * What may have happened to the message on its way, at this layer of encoding and at each one
 * inside it. `wasUrlDecoded` says that a layer outside this one was URL-encoding.
 */
export function* damageGuesses(
  trial: Trial,
  steps: readonly Step[],
  wasUrlDecoded = false,
): Generator<Guess> {
  const outer = steps.at(-1);
  const inner = steps.slice(0, -1);
  const encodings = outer && encodingsOf(outer);
  const isUrlEncoded = encodings?.includes("url");
  const body = encodings && attempt(() => decode(encodings, trial.received.body));
  if (body && isUrlEncoded) {
    const words = "It was URL-encoded twice, so it holds %25 in place of %. Encode it once.";
    yield { mistake: "url-encoded-twice", words, trial: withBody(trial, body) };
  }
  // An envelope has no signature, so on its own it would confirm every guess.
  if (body && !inner.every(envelopeIn)) {
    const decoded = { ...withBody(trial, body), format: specOf(inner) };
    yield* damageGuesses(decoded, inner, wasUrlDecoded || isUrlEncoded);
  }

  const inSignature = outer?.facts.coverage?.encoding?.includes("url");
  const why = inSignature || wasUrlDecoded ? DECODED_TWICE : PLUS_TO_SPACE;
  const repair = (run: string): string => run.replace(/[ +]/g, inSignature ? "%2B" : "+");
  for (const guess of repaired(trial, repair)) yield { ...why, trial: guess };
  if (!encodings) yield* textGuesses(trial);
}
