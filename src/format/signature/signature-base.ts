import { type Bytes, utf8 } from "../../bytes/bytes.ts";
import { sentStatus } from "../../http/outcome.ts";
import type { RequestFacts } from "../../http/request.ts";
import type { MessageContext } from "../context.ts";
import type { Message } from "../message.ts";

/** One covered component of an RFC 9421 signature. `ofRequest` is its `req` parameter. */
export interface Component {
  name: string;
  ofRequest: boolean;
}

// RFC 9421 section 2.2
export const DERIVED: Record<string, (request: RequestFacts) => string> = {
  "@method": ({ method }) => method,
  "@target-uri": ({ url }) => url.origin + url.pathname + url.search,
  "@authority": ({ url }) => url.host,
  "@scheme": ({ url }) => url.protocol.slice(0, -1),
  "@request-target": ({ url }) => url.pathname + url.search,
  "@path": ({ url }) => url.pathname,
  "@query": ({ url }) => url.search || "?",
};

/** Components that cover others. */
const WIDER: Record<string, readonly string[]> = {
  "@target-uri": ["@authority", "@scheme", "@path", "@query", "@request-target"],
  "@request-target": ["@path", "@query"],
};

export const identifierOf = ({ name, ofRequest }: Component): string =>
  `"${name}"${ofRequest ? ";req" : ""}`;

export const covers = (given: Component, wanted: Component): boolean =>
  given.ofRequest === wanted.ofRequest &&
  (given.name === wanted.name ||
    (given.name.startsWith("@") && Boolean(WIDER[given.name]?.includes(wanted.name))));

export function componentValue(
  { name, ofRequest }: Component,
  message: Message,
  context: MessageContext,
): string | undefined {
  const isResponse = message.type === "response";
  if (name === "@status") return isResponse ? `${sentStatus(message)}` : undefined;
  if (name.startsWith("@")) {
    const request = isResponse ? context.request : message;
    return ofRequest === isResponse ? DERIVED[name]?.(request) : undefined;
  }
  if (ofRequest) context.vary?.add(name);
  return (ofRequest ? context.request.headers : message.headers).get(name) ?? undefined;
}

/** RFC 9421 section 2.5. Undefined if the message lacks a component. */
export function signatureBase(
  components: readonly Component[],
  parameters: string,
  message: Message,
  context: MessageContext,
): Bytes | undefined {
  const values = components.map((component) => componentValue(component, message, context));
  if (values.includes(undefined)) return undefined;
  const lines = components.map(
    (component, index) => `${identifierOf(component)}: ${values[index]}\n`,
  );
  const base = utf8(`${lines.join("")}"@signature-params": ${parameters}`);
  context.trace?.signed(base);
  return base;
}
