import { textOf, utf8 } from "../bytes/bytes.ts";
import { encoder } from "../bytes/encode.ts";
import { transform } from "../bytes/transformer.ts";
import { type Context, nowOf, requestHeader } from "../format/context.ts";
import { codeOf, type Message, wordsOf } from "../format/message.ts";
import { reasonOf } from "../http/status.ts";
import { type Diagnostics, quoted } from "../schema/diagnostics.ts";
import { suggestion } from "../schema/suggest.ts";

type Scalar = string | number | null | undefined;

export interface Scope {
  context: Context;
  message: Message;
  /** Values that replace the usual ones: the signature, and what a received message carries. */
  given?: ReadonlyMap<string, Scalar>;
}

/** One `${name|filter}`. */
export interface Variable {
  name: string;
  filters: readonly string[];
  value(scope: Scope): Scalar;
}

type Getter = (scope: Scope, member: string) => Scalar;

function nonceOf(context: Context): string {
  context.nonce ??= textOf(transform(encoder(["hex"]), crypto.getRandomValues(new Uint8Array(16))));
  return context.nonce;
}

function keyIdOf({ keys }: Context): string | undefined {
  const loaded = [...keys];
  return (loaded.find(([step]) => step.protects === "signs") ?? loaded[0])?.[1][0]?.id;
}

// A name that ends with a dot takes a member's name after it.
const OF_REQUEST: Record<string, Getter> = {
  method: ({ context }) => context.request.method,
  path: ({ context }) => context.request.url.pathname,
  target: ({ context }) => context.request.url.pathname + context.request.url.search,
  "params.": ({ context }, name) => context.params?.get(name),
  "query.": ({ context }, name) => context.request.url.searchParams.get(name),
  "header.": ({ context }, name) => requestHeader(context, name),
  requestId: ({ context }) => context.requestId,
  timestamp: ({ context }) => Math.floor(nowOf(context) / 1000),
  timestampMs: ({ context }) => nowOf(context),
  time: ({ context }) => new Date(nowOf(context)).toISOString(),
  nonce: ({ context }) => nonceOf(context),
  keyId: ({ context }) => keyIdOf(context),
};

const OF_REPLY: Record<string, Getter> = {
  code: ({ message }) => codeOf(message),
  message: ({ message }) => wordsOf(message),
  status: ({ message }) => message.status,
  reason: ({ message }) => reasonOf(message.status),
  "response.": ({ message }, name) => message.headers.get(name),
};

const GETTERS = { ...OF_REQUEST, ...OF_REPLY };
/** The steps that allow these supply their values. */
const OF_STEPS = ["body", "signature", "firstMember", "sorted"];

export const REQUEST_VARIABLES: readonly string[] = Object.keys(OF_REQUEST);
export const REPLY_VARIABLES: readonly string[] = Object.keys(GETTERS);

/** What envelopes call these values. By spelling alone, "data" would be nearest to "path". */
const SYNONYMS = new Map([
  ...["data", "result", "content", "payload"].map((name) => [name, "body"] as const),
  ...["msg", "mes", "error"].map((name) => [name, "message"] as const),
  ...["sign", "sig"].map((name) => [name, "signature"] as const),
]);

const FILTERS = new Map<string, (text: string) => string>([
  ["string", (text) => text],
  ["url", (text) => textOf(transform(encoder(["url"]), utf8(text)))],
  ["underscore", (text) => text.replaceAll(".", "_")],
]);

/** For an editor to complete. */
export const VARIABLE_NAMES: readonly string[] = [...OF_STEPS, ...REPLY_VARIABLES];
export const FILTER_NAMES: readonly string[] = [...FILTERS.keys()];

const applyFilters = (filters: readonly string[], text: string): string =>
  filters.reduce((result, name) => FILTERS.get(name)?.(result) ?? result, text);

/** Compiles what stands between `${` and `}`. */
export function compileVariable(
  source: string,
  allowed: readonly string[],
  place: Diagnostics,
): Variable {
  const [name = "", ...filters] = source.split("|").map((part) => part.trim());
  const [, family = "", member = ""] = /^([^.]*\.?)(.*)$/s.exec(name) ?? [];

  if (!allowed.includes(family)) {
    const spellings = allowed.map((known) =>
      known.endsWith(".") ? known + (member || "NAME") : known,
    );
    const elsewhere = REPLY_VARIABLES.includes(family) || OF_STEPS.includes(family);
    const meant = spellings.find((known) => known === SYNONYMS.get(name.toLowerCase())) ?? name;
    place.report(
      elsewhere
        ? `\${${name}} has no value here.`
        : `no variable ${quoted(name)}. ${suggestion(meant, spellings)}`,
    );
  } else if (family.endsWith(".") && !member) {
    place.report(`\${${name}} needs a name after the dot.`);
  } else if (
    (family === "header." || family === "response.") &&
    !/^[\w!#$%&'*+.^`~-]+$/.test(member)
  ) {
    place.report(`${quoted(member)} is not a valid header name.`);
  }
  for (const filter of filters) {
    if (!FILTERS.has(filter))
      place.report(`no filter ${quoted(filter)}. ${suggestion(filter, FILTERS.keys())}`);
  }

  const get = GETTERS[family];
  return {
    name,
    filters,
    value(scope) {
      const value = scope.given?.has(name) ? scope.given.get(name) : get?.(scope, member);
      return filters.length === 0 || value === undefined || value === null
        ? value
        : applyFilters(filters, `${value}`);
    },
  };
}
