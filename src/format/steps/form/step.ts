import { type Bytes, textOf, utf8 } from "../../../bytes/bytes.ts";
import { asciiCompatible } from "../../../bytes/charset.ts";
import { badRequest, badSignature } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { isBodiless } from "../../../http/head.ts";
import { charsetOf, FORM_TYPE, JSON_TYPE, typeOf } from "../../../http/media.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import { coversPath } from "../../facts.ts";
import type { Link } from "../../link.ts";
import type { Message, MessageContext, RequestMessage } from "../../message.ts";
import { replaceBody, updateContent, wholeBody } from "../../message.ts";
import { defineStep, type StepEnv } from "../../step.ts";
import { objectIn } from "../../value.ts";
import { objectToWrite } from "../../whole-object.ts";
import { bytesToRead, bytesToWrite, type Field, fieldsOf, readForm, writeForm } from "./syntax.ts";

/**
 * A GET or HEAD has no body, so where a format ends in a form, the query is the object: on the
 * wire, and on the plain side too.
 */
export const queryIsObject = (
  { method }: { method: string },
  format: { endsInForm: boolean },
): boolean => format.endsInForm && isBodiless(method);

const queryOf = ({ url }: RequestMessage): Bytes => utf8(url.search.slice(1));

/** Gives the message a URL of its own, since others may hold the one that it came with. */
function setQuery(message: RequestMessage, query: string): void {
  message.url = new URL(message.url);
  message.url.search = query && `?${query}`;
}

function dropBody(message: RequestMessage): void {
  replaceBody(message, Body.of(), "unchecked");
  message.headers.delete("content-type");
}

/** Before the first step seals. The query stays, for `${query.…}`, until the form replaces it. */
export function queryToObject(message: RequestMessage, { charset }: MessageContext): void {
  const { json } = readForm([queryOf(message)], { fallback: charset });
  replaceBody(message, Body.of(json), "json", JSON_TYPE);
}

/** After the last step has opened. */
export async function objectToQuery(
  message: RequestMessage,
  context: MessageContext,
): Promise<void> {
  if (!message.content.body.empty) {
    const object = await objectIn(message, context);
    if (!object) {
      throw badRequest(
        `a ${message.method} passes its opened body on as the query, which takes an object`,
      );
    }
    setQuery(message, writeForm(fieldsOf(object)));
  }
  dropBody(message);
}

const schema = is.object({
  query: option(
    is.union([is.exactly("*"), is.array(is.string())]),
    help('The members that travel in the request\'s query, or "*" for all.'),
  ),
});

type Query = is.Infer<typeof schema>["query"];

const EQUALS = 0x3d;

/** The form is all that a GET or HEAD sends. One inside an envelope or a cipher is not. */
const isWholeQuery = (message: RequestMessage, { isOutermost }: Link): boolean =>
  isOutermost && isBodiless(message.method);

/** Adds fields to the query. The caller's own stay as they were spelled, unless `replaced`. */
function addToQuery(message: RequestMessage, fields: Field[], replaced: Set<string>): void {
  const isKept = (pair: string): boolean =>
    [...new URLSearchParams(`&${pair}`).keys()].every((name) => !replaced.has(name));
  const kept = message.url.search.slice(1).split("&").filter(isKept);
  setQuery(message, [...kept, writeForm(fields)].filter(Boolean).join("&"));
}

async function seal(query: Query, message: Message, env: StepEnv): Promise<void> {
  const object = await objectToWrite(message, env, "a form");
  await env.context.budget?.makeRoom(object.length, () => bytesToWrite(object));
  let fields = fieldsOf(object);
  if (message.type === "request" && isWholeQuery(message, env.link)) {
    setQuery(message, writeForm(fields));
    return dropBody(message);
  }
  if (message.type === "request" && query) {
    const isInQuery = ([name]: Field): boolean => query === "*" || query.includes(name);
    // A caller's parameter must not pass for a signed one, wherever that travels.
    const replaced = new Set([...fields.map(([name]) => name), ...(query === "*" ? [] : query)]);
    addToQuery(message, fields.filter(isInQuery), replaced);
    fields = fields.filter((field) => !isInQuery(field));
  }
  replaceBody(message, Body.of(utf8(writeForm(fields))), "text", `${FORM_TYPE}; charset=utf-8`);
}

/**
 * Nearly any text can be read as a form, so JSON, a page or a plain word would open as nonsense.
 */
function assertLooksLikeForm(body: Bytes, type: string): void {
  const isOtherSyntax = /^\s*[{<]/.test(textOf(body.subarray(0, 64)));
  const hasFields = body.length === 0 || body.includes(EQUALS) || type === FORM_TYPE;
  if (isOtherSyntax || !hasFields || type.startsWith("multipart/")) {
    throw badRequest("not a form: the body is not name=value pairs");
  }
}

async function open(query: Query, message: Message, { context, link }: StepEnv): Promise<void> {
  const received = await wholeBody(message, context);
  await context.budget?.makeRoom(received.length, () => bytesToRead(received));
  const body = asciiCompatible(received);
  assertLooksLikeForm(body, typeOf(message.headers));
  const parts = [body];
  if (message.type === "request" && (query || isWholeQuery(message, link))) {
    // An outer signature was checked before the query joined the body, so it may not cover it.
    if (message.url.search && link.queryIsUnsigned) {
      throw badSignature("the signature does not cover the query's fields");
    }
    parts.unshift(queryOf(message));
    setQuery(message, "");
  }
  const { json, names, sentBytes } = readForm(parts, {
    charset: charsetOf(message.headers),
    fallback: context.charset,
    trusts: (field) => link.fieldCoverages.every((coverage) => coversPath(coverage, [field])),
    // Senders often leave Base64's + unescaped. Base64 has no spaces, so that can only be a plus.
    withoutSpaces: link.base64Fields,
  });
  replaceBody(message, Body.of(json), "json", JSON_TYPE);
  updateContent(message, { names, sentBytes });
}

export const form = defineStep({
  description: help("Writes a JSON object as a URL-encoded form."),
  options: schema,
  compile: ({ query }) => ({
    facts: {
      purpose: "encoding",
      summary: query ? "URL-encoded, with the query" : "URL-encoded",
      output: { kind: "fields", mediaType: FORM_TYPE, query },
    },
    seal: (message, env) => seal(query, message, env),
    open: (message, env) => open(query, message, env),
  }),
});
