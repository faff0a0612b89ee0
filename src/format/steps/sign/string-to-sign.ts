import { type Bytes, concat, NO_BYTES, transform, utf8 } from "../../../bytes/bytes.ts";
import { encoder } from "../../../bytes/encoding.ts";
import { unsupportedBody } from "../../../fault.ts";
import { isCredential } from "../../../http/head.ts";
import type { MemberPath } from "../../../json/object/member-path.ts";
import { assemble, entriesOf, joinObjects, memberAt } from "../../../json/object/member-path.ts";
import { isNull, unquoted, withMembers } from "../../../json/object/object.ts";
import { OPEN_OBJECT, QUOTE } from "../../../json/scan/tokens.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import type { TextTemplate, Variable } from "../../../template/parse.ts";
import {
  compileText,
  headersReadBy,
  isLossless,
  lossyFilterOf,
  pathOf,
  readsBody,
  variablesIn,
} from "../../../template/parse.ts";
import type { Found } from "../../../template/read-text.ts";
import { renderText } from "../../../template/render.ts";
import { asBytes, asText, type BodyParts, type Scope } from "../../../template/scope.ts";
import { BODY_VARIABLES, STEP_VARIABLES } from "../../../template/variables.ts";
import type { BodyCoverage } from "../../facts.ts";
import type { SentBytes } from "../../message.ts";
import { encodingSchema } from "../encode.ts";

export const sortedSchema = is.object({
  skip: option(is.array(is.string()), help("Members that ${sorted} leaves out.")),
  keepEmpty: option(is.boolean(), help("Keep empty strings in ${sorted}.")),
  pair: option(is.string(), help("What stands between a name and its value. Default =.")),
  join: option(is.string(), help("What stands between two pairs. Default &.")),
  each: option(is.array(encodingSchema), help("Encodings for each name and value, after sorting.")),
});

export type SortedOptions = is.Infer<typeof sortedSchema>;

type Entry = [name: string, json: Bytes];

/** An object's members, where no two have one name. */
function distinctEntries(object: Bytes): Entry[] {
  if (object[0] !== OPEN_OBJECT) throw unsupportedBody("the body is not a JSON object");
  const entries = entriesOf(object);
  if (new Set(entries.map(([name]) => name)).size < entries.length) {
    throw unsupportedBody("the object repeats a member's name");
  }
  return entries;
}

export const isEmptyString = (json: Bytes): boolean => json[0] === QUOTE && json.length === 2;

/** The members that `${sorted}` holds, in the object's order. */
function signedEntries(object: Bytes, { skip = [], keepEmpty }: SortedOptions): Entry[] {
  return distinctEntries(object).filter(
    ([name, json]) => !skip.includes(name) && !isNull(json) && (keepEmpty || !isEmptyString(json)),
  );
}

/** Every lone surrogate has the same UTF-8, so one signature would fit several texts. */
function wellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw unsupportedBody("a member holds a lone surrogate");
}

/** A member's value as it is signed: a string unquoted, anything else as its bytes. */
const signedValue = (json: Bytes): Bytes =>
  json[0] === QUOTE ? utf8(wellFormed(unquoted(json))) : json;

/** `a=1&b=x`: the members, sorted by name in UTF-16 code units. */
function sortedPairs(object: Bytes, options: SortedOptions, sent?: SentBytes): Bytes {
  const { pair = "=", join = "&", each = [] } = options;
  const entries = signedEntries(object, options).sort(([a], [b]) => (a < b ? -1 : 1));
  if (!sent && each.length === 0) {
    const texts = entries.map(
      ([name, json]) => wellFormed(name) + pair + wellFormed(unquoted(json)),
    );
    return utf8(texts.join(join));
  }
  const [between, next] = [utf8(pair), utf8(join)];
  const encoded = (bytes: Bytes): Bytes => transform(encoder(each), bytes);
  const chunks = entries.flatMap(([name, json]) => {
    const field = sent?.get(name) ?? { name: utf8(wellFormed(name)), value: signedValue(json) };
    return [next, encoded(field.name), between, encoded(field.value)];
  });
  return concat(chunks.slice(1));
}

/** The body that a signature is made over. */
export interface SignedBody {
  chunks: readonly Bytes[];
  /** The same as checked and trimmed JSON, where a template reads its members. */
  object?: Bytes | undefined;
  sentBytes?: SentBytes | undefined;
}

/** Stands for the shared secret wherever the signed bytes are shown or kept. */
export const HIDDEN_SECRET = utf8("<secret>");

/** A part of the signed bytes, or the place of the shared secret among them. */
type Piece = Bytes | "secret";

export const withSecret = (pieces: readonly Piece[], secret: Bytes): Bytes =>
  concat(pieces.map((piece) => (piece === "secret" ? secret : piece)));

/** A step's `${…}` that needs the body as a JSON object. */
export const readsMembers = (variable: Variable): boolean =>
  readsBody(variable) && variable.covers !== "body";

const isSecret = (part: string | Variable | undefined): boolean =>
  typeof part === "object" && part.of === "secret";

/** A `sign` step's `over`: the text that is signed, and how much of a body that covers. */
export class StringToSign {
  readonly #template: TextTemplate;
  readonly #sorted: SortedOptions;
  readonly source: string;
  readonly variables: readonly Variable[];
  /** Those whose values a receiver needs. A date alone needs no time: it is today's. */
  readonly usedVariables: readonly Variable[];
  readonly coverage: BodyCoverage;
  /** It takes the body once and unchanged, so it can be fed in pieces. */
  readonly streams: boolean;
  /** It holds the shared secret or a caller's credential, which could be guessed from its digest. */
  readonly isConfidential: boolean;

  constructor(source: string, sorted: SortedOptions, diagnostics: Diagnostics) {
    const allowed = [...STEP_VARIABLES, ...BODY_VARIABLES, "secret"];
    this.#template = compileText(source, allowed, diagnostics);
    this.#sorted = sorted;
    this.source = source;
    this.variables = variablesIn(this.#template);
    const ofBody = this.variables.filter(readsBody);
    const lossy = ofBody.map(lossyFilterOf).find(Boolean);
    if (lossy) diagnostics.report(`${lossy.name} would give different bodies the same signature.`);
    if (this.variables.some((each) => isSecret(each) && each.filters.length > 0)) {
      diagnostics.report("${secret} takes no filter.");
    }
    this.isConfidential =
      this.variables.some(isSecret) || headersReadBy(this.variables).some(isCredential);
    const [only, more] = ofBody;
    this.usedVariables = this.variables.filter(({ filters }) =>
      filters.every(({ kind, undo }) => kind !== "time" || undo),
    );
    const has = (part: Variable["covers"]): boolean => ofBody.some(({ covers }) => covers === part);
    this.coverage = {
      body: has("body") ? "whole" : only ? "members" : "none",
      paths: ofBody.filter(({ covers }) => covers === "member").map(pathOf),
      allBut: has("sorted members") ? (sorted.skip ?? []) : undefined,
      firstMember: has("first member"),
    };
    this.streams = only?.covers === "body" && only.filters.length === 0 && !more;
  }

  uses(name: string): boolean {
    return this.usedVariables.some((each) => each.name === name);
  }

  /** It uses the variable, through filters that lose nothing. */
  covers(name: string): boolean {
    return this.usedVariables.some((each) => each.name === name && isLossless(each));
  }

  /**
   * A text that is sent and signed through the same filters is covered though they lose something,
   * if it is exactly what they write: `ABC` under `${nonce|upper}`, and not `abc`.
   */
  holds([variable, text]: Found, scope: Scope): boolean {
    const spelling = ({ name, filters }: Variable): string =>
      [name, ...filters.map((filter) => filter.name)].join("|");
    return this.usedVariables.some(
      (each) => spelling(each) === spelling(variable) && asText(each.value(scope)) === text,
    );
  }

  get endsWithSecret(): boolean {
    return isSecret(this.#template.at(-1));
  }

  /** The scope, with the body for its variables to read. */
  reading(scope: Scope, { chunks, object, sentBytes }: SignedBody): Scope {
    const { context, message, address, given } = scope;
    const body: BodyParts = {
      whole: () => concat(chunks),
      sorted: () => (object ? sortedPairs(object, this.#sorted, sentBytes) : NO_BYTES),
      firstMember: () => (object && distinctEntries(object)[0]?.[1]) ?? NO_BYTES,
      member(path) {
        const json = object && memberAt(object, path);
        return json ? (sentBytes?.get(path.join("."))?.value ?? signedValue(json)) : NO_BYTES;
      },
    };
    return { context, message, address, given, body };
  }

  /** The bytes before and after the body, where it `streams`. */
  around(scope: Scope): [Bytes, Bytes] {
    const at = this.#template.findIndex((part) => typeof part !== "string" && readsBody(part));
    return [
      utf8(renderText(this.#template.slice(0, at), scope)),
      utf8(renderText(this.#template.slice(at + 1), scope)),
    ];
  }

  /** The signed bytes, for `withSecret` to join. */
  pieces(outer: Scope, body: SignedBody): Piece[] {
    const scope = this.reading(outer, body);
    return this.#template.flatMap((part): Piece | readonly Piece[] => {
      if (typeof part === "string") return utf8(part);
      if (isSecret(part)) return "secret";
      return part.covers === "body" && part.filters.length === 0
        ? body.chunks
        : asBytes(part.value(scope));
    });
  }

  /**
   * The names of the top-level members that are signed whole, by `${sorted}` or `${firstMember}`.
   */
  #listedMembers(object: Bytes): Set<string> {
    const entries = [
      ...(this.coverage.allBut ? signedEntries(object, this.#sorted) : []),
      ...(this.coverage.firstMember ? distinctEntries(object).slice(0, 1) : []),
    ];
    return new Set(entries.map(([name]) => name));
  }

  /** What the signature covers of an object, short of all of it, with the members at `more`. */
  covered(object: Bytes, more: readonly MemberPath[]): Bytes {
    const whole = this.#listedMembers(object);
    const found = [...this.coverage.paths, ...more].flatMap((path) => {
      const json = memberAt(object, path);
      return json ? [[path, json] as const] : [];
    });
    for (const [[name = "", deeper]] of found) if (deeper === undefined) whole.add(name);
    const nested = found.filter(([[name = ""]]) => !whole.has(name));
    return joinObjects(
      withMembers(object, (name) => whole.has(name)),
      assemble(nested),
    );
  }
}
