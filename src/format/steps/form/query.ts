// A GET or HEAD has no body, so where a format ends in a form, the query is the object: on the
// wire, and on the plain side too.

import { type Bytes, utf8 } from "../../../bytes/bytes.ts";
import { badRequest } from "../../../fault.ts";
import { Body } from "../../../http/body.ts";
import { isBodiless } from "../../../http/head.ts";
import { JSON_TYPE } from "../../../http/media.ts";
import type { MessageContext } from "../../context.ts";
import { type RequestMessage, replaceBody } from "../../message.ts";
import { objectIn } from "../../value.ts";
import { fieldsOf, readForm, writeForm } from "./syntax.ts";

export const queryIsObject = (
  { method }: { method: string },
  format: { endsInForm: boolean },
): boolean => format.endsInForm && isBodiless(method);

export const queryOf = ({ url }: RequestMessage): Bytes => utf8(url.search.slice(1));

/** Gives the message a URL of its own, since others may hold the one that it came with. */
export function setQuery(message: RequestMessage, query: string): void {
  message.url = new URL(message.url);
  message.url.search = query && `?${query}`;
}

export function dropBody(message: RequestMessage): void {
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
