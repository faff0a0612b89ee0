// A sample message, and how to tell one that is sealed already from a plain one.

import type { Bytes } from "../../bytes/bytes.ts";
import { fileText } from "../../bytes/charset.ts";
import { attempt, Fault, ignoring } from "../../fault.ts";
import { envelopeIn, protects, writesForm } from "../../format/facts.ts";
import type { Format, Leg } from "../../format/format.ts";
import { hasFailed, messageContext, responseMessage } from "../../format/message.ts";
import { openPlainEnvelope } from "../../format/plain-envelope.ts";
import { Body } from "../../http/body.ts";
import { mayBeData, typeOf } from "../../http/media.ts";
import { containsBody, nodesOf } from "../../template/json-template.ts";
import { bytesOf, type HeaderList, headersOf } from "../messages.ts";

/** A sample of what a caller or the origin sends. */
export interface Sample {
  status: number;
  headers: Headers;
  body: Bytes;
  /** A request's URL, where sealing may have changed it. */
  url?: URL;
}

/** A body is JSON unless a header says otherwise. An empty Content-Type means that there is none. */
export function sampleOf(
  status: number,
  list: HeaderList | undefined,
  content: string | Bytes | undefined,
): Sample {
  const [headers, body] = [headersOf(list), bytesOf(content)];
  if (body.length > 0 && !headers.has("content-type"))
    headers.set("content-type", "application/json");
  if (headers.get("content-type") === "") headers.delete("content-type");
  return { status, headers, body };
}

/** The members that a signature adds, and those of an envelope that hold a sealed body. */
function sealedMembers({ steps }: Format): string[] {
  return steps.flatMap((step, index) => {
    const { output } = step.facts;
    const envelope = steps.slice(0, index).some(protects) ? envelopeIn(step)?.success : undefined;
    const holders = envelope?.type === "object" ? envelope.members : [];
    const members =
      output.kind === "members"
        ? output.members.members
        : holders.filter(({ value }) => nodesOf(value).some(containsBody));
    return members.map(({ name }) => name.join(""));
  });
}

/** An origin may fail in the clear, in its envelope alone, and the Worker takes that as it is. */
async function isPlainFailure(format: Format, { status, headers, body }: Sample): Promise<boolean> {
  const message = responseMessage(status, new Headers(headers), Body.of(body));
  const request = { method: "GET", url: new URL("about:blank"), headers: new Headers() };
  const context = messageContext({ peer: "origin", request });
  const opened = await openPlainEnvelope(format, message, context).catch(ignoring(Fault));
  return opened !== undefined && hasFailed(opened);
}

/**
 * The part of a sample that shows it to be sealed already, wholly or in part, such as "the header
 * Stripe-Signature". Undefined for a plain sample.
 */
export async function sealedPartOf(
  { format, peer }: Leg,
  sample: Sample,
): Promise<string | undefined> {
  const { headers, body, url } = sample;
  const header = [...format.addsHeaders.keys()].find((name) => headers.has(name));
  if (header) return `the header ${header}`;

  const text = fileText(body) ?? Buffer.from(body).toString();
  const json = attempt(() => JSON.parse(text));
  const names = sealedMembers(format);
  const member = names.find((name) =>
    json === undefined ? text.includes(JSON.stringify(name)) : Object.hasOwn(Object(json), name),
  );
  if (member) return `the member "${member}"`;
  const parameter = format.steps.some(writesForm) && names.find((it) => url?.searchParams.has(it));
  if (parameter) return `the query parameter "${parameter}"`;

  if (peer === "origin" && (await isPlainFailure(format, sample)))
    return "the envelope of a failure";
  const isUnreadable = json === undefined && headers.has("content-encoding");
  if (isUnreadable && names.length > 0) return "a compressed body";

  // Where a format writes Base64, a form or a cipher's bytes, a damaged message shows no signature.
  // So only JSON counts as plain there, and a file of a type that no step writes.
  const written = format.steps.flatMap(({ facts: { output } }) =>
    "mediaType" in output ? output.mediaType : [],
  );
  if (written.length === 0) return undefined;
  // axios sends encoded text in quotes.
  if (typeof json === "string") return "a body that is one string";
  const type = typeOf(headers);
  const isFile =
    !mayBeData(type) && !written.includes(type) && !/form|xml|octet-stream$/.test(type);
  const isPlain = body.length === 0 || json !== undefined || isFile;
  return isPlain ? undefined : "a body that is not JSON";
}
