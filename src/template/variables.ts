// Every variable that a template can name. Other code asks for these properties, not for names.

import { isFault } from "../fault.ts";
import { type Address, decodeLeniently } from "../http/address.ts";
import { cookieValues } from "../http/cookies.ts";
import type { ResponseHead } from "../http/status.ts";
import { codeOf, messageTextOf, PLAIN_OUTCOME, reasonOf } from "../http/status.ts";
import { memberAt } from "../json/object/member-path.ts";
import { type Help, help } from "../schema/options.ts";
import type { Alphabet } from "./filters.ts";
import { requestHeader, type Scope, urlOf, type Value } from "./scope.ts";

/** What a variable is a part of. That decides which templates may use it. */
type Source =
  "request" | "cookie" | "reply" | "cipher" | "body" | "signature" | "secret" | "value" | "rest";

export interface VariableKind {
  /** Its row in docs/templates.md. */
  about: Help;
  of: Source;
  /** Its type in a JSON template. A `code` is a number or a text. */
  type: "text" | "integer" | "code" | "json";
  /** Set where its text cannot be just anything. */
  alphabet?: Alphabet;
  /** Without it, the step supplies the value. */
  get?: (scope: Scope, member: string) => Value;
  /** `absent`: it may have no value, so an envelope may lack its member. `empty`: it may be "". */
  mayBe?: "absent" | "empty";
  /**
   * How a receiver treats it. A `sender`'s value is taken from the message, and the `policy`'s is
   * compared with the message like a literal. Otherwise the receiver has a value of its own.
   */
  knownBy?: "sender" | "policy";
  /** What a signature over it covers. `target` is the path and the query. */
  covers?: "method" | "path" | "target" | "body" | "member" | "sorted members" | "first member";
  /** It tells a message from its replay, but only if it is signed. */
  isFreshness?: true;
  /** It says who the caller is, so a header that carries it must never come from a caller. */
  namesCaller?: true;
  /** For a time: reads its text as milliseconds since 1970, or NaN. */
  toMilliseconds?: (text: string) => number;
  /** What follows its dot, where that is more than a free name. */
  takes?:
    | "request header"
    | "reply header"
    | "query parameter"
    | "path parameter"
    | "cookie"
    | "member path"
    | "value path";
}

const addressOf = (scope: Scope): Address => scope.address ?? urlOf(scope);

const targetOf = ({ pathname, search }: Address): string => pathname + search;

function requestMember({ context }: Scope, path: string): Value {
  const { members } = context.state;
  try {
    const json = members && memberAt(members, path.split("."));
    return json && { json };
  } catch (error) {
    // A failure's envelope may echo the request too, so this must not fail in its turn.
    if (isFault(error)) return undefined;
    throw error;
  }
}

/** A request is wrapped as a 200 would be. An envelope keeps its code and message as variables. */
function resultOf({ message }: Scope): Pick<ResponseHead, "status" | "outcome"> {
  if (message.type === "response") return message;
  const [code, text] = [message.variables?.get("code"), message.variables?.get("message")];
  const inferred = { code: code ?? undefined, message: text?.toString() };
  return { status: 200, outcome: { ...PLAIN_OUTCOME, inferred } };
}

const digitsTimes =
  (factor: number) =>
  (text: string): number =>
    /^\d{1,15}$/.test(text) ? Number(text) * factor : Number.NaN;

const REQUEST = { of: "request", type: "text" } as const;
const LOOKED_UP = { ...REQUEST, mayBe: "absent" } as const;
const FRESH = { ...REQUEST, knownBy: "sender", isFreshness: true } as const;
const REPLY = { of: "reply", type: "text" } as const;
const CIPHER = { of: "cipher", type: "text", knownBy: "sender" } as const;
const BODY = { of: "body", type: "text" } as const;
const VALUE = {
  of: "value",
  type: "json",
  mayBe: "absent",
  takes: "value path",
  get: ({ selected }: Scope, path: string) => selected?.(path),
} as const;

/** A name that ends with a dot takes a member's name, as in `header.x-shop`. */
const TABLE: Record<string, VariableKind> = {
  body: {
    ...BODY,
    about: help(
      "The body. In `wrap`, at most once and as a whole value. A digest of it may stand anywhere.",
    ),
    mayBe: "absent",
    covers: "body",
    get: ({ body }) => body?.whole(),
  },
  "body.": {
    ...BODY,
    about: help("A member of the JSON body. A repeated name on its path is refused."),
    type: "json",
    mayBe: "absent",
    covers: "member",
    takes: "member path",
    get: ({ body }, path) => body?.member(path.split(".")),
  },
  firstMember: {
    ...BODY,
    about: help("The value of the JSON body's first member."),
    covers: "first member",
    get: ({ body }) => body?.firstMember?.(),
  },
  sorted: {
    ...BODY,
    about: help("The JSON body's members as pairs, sorted by name."),
    covers: "sorted members",
    get: ({ body }) => body?.sorted?.(),
  },
  value: { ...VALUE, about: help("The value that the entry's path selects.") },
  "value.": {
    ...VALUE,
    about: help("A part of it, or null. `[0]` is an item, and `['a.b']` any name."),
  },
  rest: {
    about: help('Its members that the template neither reads nor sets. Only after `"..."`.'),
    of: "rest",
    type: "json",
  },
  signature: { about: help("The encoded signature."), of: "signature", type: "text" },
  secret: { about: help("The shared secret."), of: "secret", type: "text" },
  method: {
    ...REQUEST,
    about: help("The request's method."),
    alphabet: "one case",
    covers: "method",
    get: ({ context }) => context.request.method,
  },
  path: {
    ...REQUEST,
    about: help("The path."),
    covers: "path",
    get: (scope) => addressOf(scope).pathname,
  },
  target: {
    ...REQUEST,
    about: help("The path and the query."),
    covers: "target",
    get: (scope) => targetOf(addressOf(scope)),
  },
  url: {
    ...REQUEST,
    about: help("The whole URL."),
    covers: "target",
    get: (scope) => urlOf(scope).origin + targetOf(addressOf(scope)),
  },
  "params.": {
    ...LOOKED_UP,
    about: help("A parameter of the route's `match`, decoded. `params.*` is the rest of the path."),
    takes: "path parameter",
    get: ({ context }, name) => context.state.params?.get(name),
  },
  "query.": {
    ...LOOKED_UP,
    about: help("A query parameter, decoded."),
    takes: "query parameter",
    get: (scope, name) => urlOf(scope).searchParams.get(name),
  },
  "header.": {
    ...LOOKED_UP,
    about: help("A request header."),
    takes: "request header",
    get: ({ context }, name) => requestHeader(context, name),
  },
  "cookie.": {
    ...LOOKED_UP,
    about: help("A cookie, decoded."),
    of: "cookie",
    takes: "cookie",
    get({ context }, name) {
      const [first] = cookieValues(requestHeader(context, "Cookie"), name);
      return first && decodeLeniently(first);
    },
  },
  "request.": {
    ...LOOKED_UP,
    about: help("A member of the request's body."),
    type: "json",
    takes: "member path",
    get: requestMember,
  },
  "vars.": {
    ...REQUEST,
    about: help("A text from the route's `vars`."),
    knownBy: "policy",
    get: ({ context }, name) => context.state.vars?.get(name),
  },
  requestId: {
    ...REQUEST,
    about: help("The `X-Request-Id`."),
    knownBy: "sender",
    get: ({ context }) => context.state.id,
  },
  signer: {
    ...LOOKED_UP,
    about: help("The id of the key that verified the request."),
    namesCaller: true,
    get: ({ context }) => context.state.signer,
  },
  timestamp: {
    ...FRESH,
    about: help("The time in seconds."),
    type: "integer",
    alphabet: "digits",
    toMilliseconds: digitsTimes(1000),
    get: ({ context }) => Math.floor(context.stamp.now / 1000),
  },
  timestampMs: {
    ...FRESH,
    about: help("The time in milliseconds."),
    type: "integer",
    alphabet: "digits",
    toMilliseconds: digitsTimes(1),
    get: ({ context }) => context.stamp.now,
  },
  time: {
    ...FRESH,
    about: help("The time in ISO 8601."),
    alphabet: "one case",
    toMilliseconds: Date.parse,
    get: ({ context }) => new Date(context.stamp.now).toISOString(),
  },
  nonce: {
    ...FRESH,
    about: help("32 random hex digits."),
    get: ({ context }) => context.stamp.nonce,
  },
  keyId: {
    ...LOOKED_UP,
    about: help("The id of the key that signs the message."),
    knownBy: "sender",
    get: ({ context }) => context.keyId,
  },
  code: {
    ...REPLY,
    about: help("The reply's code."),
    type: "code",
    knownBy: "sender",
    get: (scope) => codeOf(resultOf(scope)),
  },
  subCode: {
    ...REPLY,
    about: help("The reply's second, finer code."),
    type: "code",
    mayBe: "empty",
    get: (scope) => resultOf(scope).outcome.explicit?.subCode ?? resultOf(scope).status,
  },
  message: {
    ...REPLY,
    about: help("The reply's message."),
    mayBe: "empty",
    knownBy: "sender",
    get: (scope) => messageTextOf(resultOf(scope)),
  },
  status: {
    ...REPLY,
    about: help("The reply's real status."),
    type: "integer",
    get: (scope) => resultOf(scope).status,
  },
  reason: {
    ...REPLY,
    about: help("The phrase for that status."),
    get: (scope) => reasonOf(resultOf(scope).status),
  },
  "response.": {
    ...REPLY,
    about: help("A header of the reply."),
    mayBe: "absent",
    takes: "reply header",
    get: ({ message }, name) => message.headers.get(name),
  },
  iv: {
    ...CIPHER,
    about: help("The IV of an earlier `encrypt` step."),
    get: ({ message }) => message.variables?.get("iv"),
  },
  aad: {
    ...CIPHER,
    about: help("Its associated data."),
    mayBe: "absent",
    get: ({ message }) => message.variables?.get("aad"),
  },
  sessionKey: {
    ...CIPHER,
    about: help("Its session key, encrypted."),
    get: ({ message }) => message.variables?.get("sessionKey"),
  },
};

export const VARIABLES: ReadonlyMap<string, VariableKind> = new Map(Object.entries(TABLE));

const namesWhere = (test: (kind: VariableKind) => unknown): string[] =>
  [...VARIABLES].filter(([, kind]) => test(kind)).map(([name]) => name);

/** For an editor to complete. */
export const VARIABLE_NAMES = namesWhere(() => true);
export const REQUEST_VARIABLES = namesWhere(({ of }) => of === "request");
export const REPLY_VARIABLES = namesWhere(({ of }) => of === "request" || of === "reply");
export const BODY_VARIABLES = namesWhere(({ of }) => of === "body");
export const VALUE_VARIABLES = namesWhere(({ of }) => of === "value" || of === "rest");
/** What a filter's argument may name, where its template may. */
export const ARGUMENT_VARIABLES = [
  ...REPLY_VARIABLES,
  ...namesWhere(({ of }) => of === "value" || of === "cookie"),
];
/** What every step's templates may use. */
export const STEP_VARIABLES = [...REPLY_VARIABLES, ...namesWhere(({ of }) => of === "cipher")];
/** What is known before a request has a route, and is the same when the request is sent again. */
export const SHARE_VARIABLES = [
  ...["header.", "cookie.", "query.", "params.", "vars."],
  ...["method", "path", "target", "url"],
];
export const SENDER_VARIABLES = namesWhere(({ knownBy }) => knownBy === "sender");
export const TIME_VARIABLES = namesWhere(({ toMilliseconds }) => toMilliseconds);
export const FRESHNESS_VARIABLES = namesWhere(({ isFreshness }) => isFreshness);
