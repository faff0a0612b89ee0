// Reads a sample, and undoes its encodings down to its JSON, form or XML.

import { type Bytes, textOf } from "../../bytes/bytes.ts";
import { formatOf } from "../../client/options.ts";
import { Fault, ignoring } from "../../fault.ts";
import type { LegKeys, Message, MessageContext, SentBytes } from "../../format/message.ts";
import { messageContext, requestMessage, responseMessage } from "../../format/message.ts";
import { KEYLESS } from "../../format/pipeline.ts";
import type { FormatSpec } from "../../format/steps/table.ts";
import { objectIn } from "../../format/value.ts";
import { Body } from "../../http/body.ts";
import type { RequestHead } from "../../http/head.ts";
import { allMembers, repeatsName } from "../../json/object/object.ts";
import { headersOf, parseRequestLine, type Received } from "../messages.ts";
import { parseResponse } from "../saved-message.ts";

/** A partner's signed message. */
export interface Sample extends Received {
  /** The request that it is, or that it answers. */
  request?: (RequestHead & { role: "is" | "answers" }) | undefined;
}

/** Reads a saved message. `line` names the request, such as `POST https://api.example.com/pay`. */
export function parseSample(saved: string | Bytes, line?: string): Sample {
  const received = parseResponse(saved);
  const named = line ?? received.requestLine;
  if (named === undefined) return received;
  const request = parseRequestLine(named, received.requestLine ? received.headers : []);
  return { ...received, request: { ...request, role: received.requestLine ? "is" : "answers" } };
}

export const isRequest = ({ request }: Sample): boolean => request?.role === "is";

/** A fresh message for the steps to open. */
export function toMessage(
  sample: Sample,
  vars?: Map<string, string>,
  keys?: LegKeys,
): [Message, MessageContext] {
  const { method = "GET", url = new URL("about:blank"), sentUrl } = sample.request ?? {};
  const [headers, body] = [headersOf(sample.headers), Body.of(sample.body)];
  // A saved body has been decompressed already.
  headers.delete("content-encoding");
  const request = {
    method,
    url,
    headers: isRequest(sample) ? new Headers(headers) : new Headers(),
    sentUrl,
  };
  const message = isRequest(sample)
    ? requestMessage({ method, url: new URL(url), headers }, body)
    : responseMessage(sample.status, headers, body);
  const state = { id: headers.get("x-request-id") ?? undefined, vars };
  return [message, messageContext({ peer: "worker", request, state, keys })];
}

const MAX_ENCODINGS = 3;

/** A sample's body as a signing step would see it, with these steps after that one. */
export interface Layer {
  steps: readonly FormatSpec[];
  bytes: Bytes;
  object: Bytes | undefined;
  sentBytes: SentBytes | undefined;
}

/** Throws a `Fault` if these steps did not write the sample. */
async function layerUnder(steps: readonly FormatSpec[], sample: Sample): Promise<Layer> {
  const [message, context] = toMessage(sample);
  for (const { step, link } of formatOf({ format: steps }).linked.toReversed())
    await step.open(message, { context, keys: KEYLESS, link });
  const { body, sentBytes } = message.content;
  const object = await objectIn(message, context);
  // Only a signature over the bytes can cover an object that repeats a name.
  const isPlain = object && !repeatsName(allMembers(object));
  return { steps, bytes: body.bufferedBytes(), object: isPlain ? object : undefined, sentBytes };
}

/** The steps that could have written this text. */
function stepsThatWrite(whole: string): FormatSpec[] {
  const text = whole.trim();
  const root = /^(?:<\?.*?\?>\s*|<!--.*?-->\s*)*<([^\s/>!?]+)/s.exec(text)?.[1];
  if (root) return [root === "xml" ? "xml" : { xml: { root } }];
  const fits: [FormatSpec, boolean][] = [
    ["form", /^[^\s={]+=[^=]/.test(text)],
    ["hex", /^[\da-f]+$/.test(text)],
    [{ encode: "HEX" }, /^[\dA-F]+$/.test(text) && /[A-F]/.test(text)],
    ["base64", /^[A-Za-z\d+/\r\n]+={0,2}$/.test(text)],
    ["base64url", /^[\w-]+={0,2}$/.test(text) && (/[-_]/.test(text) || text.length % 4 > 0)],
    ["url", /^[\w.*+%-]+$/.test(text) && text.includes("%")],
    [{ encode: "rfc3986" }, /^[\w.~%-]+$/.test(text) && /~|%20|%2A/i.test(text)],
  ];
  const steps = fits.filter(([, fit]) => fit).map(([step]) => step);
  // Where two encodings decode the text alike, keep the more specific: base64url, not base64.
  const lessExact = [
    steps.includes("base64url") && "base64",
    steps.length > 1 && /%/.test(text) && "url",
  ];
  return steps.filter((step) => !lessExact.includes(step as string));
}

/** The sample as it came, and under each run of steps that undoes without a fault. */
export async function layersOf(sample: Sample): Promise<Layer[]> {
  const layers = [await layerUnder([], sample)];
  const add = (steps: readonly FormatSpec[]): Promise<unknown> =>
    layerUnder(steps, sample).then((layer) => layers.push(layer), ignoring(Fault));
  for (const { steps, bytes, object } of layers) {
    if (object || steps.length > MAX_ENCODINGS) continue;
    for (const step of stepsThatWrite(textOf(bytes))) await add([step, ...steps]);
  }
  const query = [...(sample.request?.url.searchParams.keys() ?? [])];
  if (isRequest(sample) && query.length > 0) await add([{ form: { query } }]);
  return layers;
}
