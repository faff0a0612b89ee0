import { textOf, utf8 } from "../bytes/bytes.ts";
import { isFault } from "../fault.ts";
import { type Message, type MessageContext, replaceBody } from "../format/message.ts";
import { startsAsJson, wholeJson } from "../format/value.ts";
import { Body } from "../http/body.ts";
import type { RequestHead } from "../http/head.ts";
import { isJson, JSON_TYPE, typeOf } from "../http/media.ts";
import { everyRoute } from "../policy/compile.ts";
import { ownVariablesOf } from "../policy/plan.ts";
import { loadersOf } from "../template/parse.ts";
import { withComponents, withSecuritySchemes } from "./components.ts";
import { Document, notADocument, tooComplex } from "./document.ts";
import { parse, stringify } from "./exact-json.ts";
import { type Coverage, publicPaths } from "./operations/paths.ts";
import { type Serving, siteOf } from "./servers.ts";

/** The origin's document, which must be valid JSON, as the sender of `request` is to read it. */
export async function rewrittenDocument(
  json: string,
  serving: Serving,
  request: RequestHead,
): Promise<{ text: string } & Coverage> {
  const { policy } = serving;
  // Examples and `rewrite`s are rendered with the real filters, some of which load on first use.
  const loaders = everyRoute(policy).flatMap((route) => [
    ...route.format.loaders,
    ...route.requestFormat.loaders,
    ...loadersOf(ownVariablesOf(route)),
  ]);
  for (const load of new Set(loaders)) await load();
  const doc = new Document(parse(json), siteOf(serving, request.url));
  try {
    const { members, ...coverage } = publicPaths(doc, policy, request);
    const whole = withComponents(doc, { ...doc.source, ...members });
    return { text: stringify(withSecuritySchemes(doc, whole)), ...coverage };
  } catch (error) {
    // The depth of JSON is limited, but a chain of references can be as long as it likes.
    throw error instanceof RangeError ? tooComplex("references are nested too deeply") : error;
  }
}

/** Replaces the origin's OpenAPI document with one that describes what the policy's routes send. */
export async function rewriteDocument(
  reply: Message,
  context: MessageContext,
  serving: Serving,
): Promise<void> {
  const json = await wholeJson(reply, context).catch((error: unknown) => {
    throw isFault(error, "invalid_json", "invalid_text") && !startsAsJson(reply.content.body)
      ? notADocument("not JSON")
      : error;
  });
  const { text } = await rewrittenDocument(textOf(json), serving, context.request);
  const label = isJson(typeOf(reply.headers)) && reply.headers.get("content-type");
  const type = label
    ? `${label.replace(/\s*;\s*charset\s*=[^;]*/i, "")}; charset=utf-8`
    : JSON_TYPE;
  replaceBody(reply, Body.of(utf8(text)), "json", type);
}
