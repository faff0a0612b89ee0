// Where each variable's value comes from. A name that ends with a dot takes a member's name.
import { encodeToText } from "../bytes/encode.ts";
import { isFault } from "../fault.ts";
import { codeOf, messageTextOf, PLAIN_OUTCOME, type ResponseHead } from "../http/outcome.ts";
import { reasonOf } from "../http/status.ts";
import { memberAt } from "../json/object/member-path.ts";
import { nowOf, requestHeader, type Scope, type TemplateContext } from "./scope.ts";
import type { Value } from "./value.ts";

export type Getter = (scope: Scope, member: string) => Value;

function nonceOf(context: TemplateContext): string {
  context.nonce ??= encodeToText(["hex"], crypto.getRandomValues(new Uint8Array(16)));
  return context.nonce;
}

/** A step may change a request's query, and later steps must see that. */
const urlOf = ({ context, message }: Scope): URL =>
  message.type === "request" ? message.url : context.request.url;

const targetOf = ({ pathname, search }: URL): string => pathname + search;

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

export const OF_REQUEST: Readonly<Record<string, Getter>> = {
  method: ({ context }) => context.request.method,
  path: (scope) => urlOf(scope).pathname,
  target: (scope) => targetOf(urlOf(scope)),
  url: (scope) => urlOf(scope).origin + targetOf(urlOf(scope)),
  "params.": ({ context }, name) => context.state.params?.get(name),
  "query.": (scope, name) => urlOf(scope).searchParams.get(name),
  "header.": ({ context }, name) => requestHeader(context, name),
  "request.": requestMember,
  "vars.": ({ context }, name) => context.state.vars?.get(name),
  requestId: ({ context }) => context.state.id,
  signer: ({ context }) => context.state.signer,
  timestamp: ({ context }) => Math.floor(nowOf(context) / 1000),
  timestampMs: ({ context }) => nowOf(context),
  time: ({ context }) => new Date(nowOf(context)).toISOString(),
  nonce: ({ context }) => nonceOf(context),
  keyId: ({ context }) => context.keyId,
};

/** A request is wrapped as a 200 would be. An envelope keeps its code and message as variables. */
function resultOf({ message }: Scope): Pick<ResponseHead, "status" | "outcome"> {
  if (message.type === "response") return message;
  const [code, text] = [message.variables?.get("code"), message.variables?.get("message")];
  const inferred = { code: code ?? undefined, message: text?.toString() };
  return { status: 200, outcome: { ...PLAIN_OUTCOME, inferred } };
}

export const OF_REPLY: Readonly<Record<string, Getter>> = {
  code: (scope) => codeOf(resultOf(scope)),
  subCode: (scope) => resultOf(scope).outcome.explicit?.subCode ?? resultOf(scope).status,
  message: (scope) => messageTextOf(resultOf(scope)),
  status: (scope) => resultOf(scope).status,
  reason: (scope) => reasonOf(resultOf(scope).status),
  "response.": ({ message }, name) => message.headers.get(name),
};

/** A cipher step leaves these for a later step's template to send. */
export const OF_CIPHERS: Readonly<Record<string, Getter>> = {
  iv: ({ message }) => message.variables?.get("iv"),
  aad: ({ message }) => message.variables?.get("aad"),
  sessionKey: ({ message }) => message.variables?.get("sessionKey"),
};

export const OF_BODY: Readonly<Record<string, Getter>> = {
  body: ({ readBody }) => readBody?.("body"),
  "body.": ({ readBody }, path) => readBody?.(`body.${path}`),
  firstMember: ({ readBody }) => readBody?.("firstMember"),
  sorted: ({ readBody }) => readBody?.("sorted"),
};
