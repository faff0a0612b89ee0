import { type Bytes, NO_BYTES } from "../../bytes/bytes.ts";
import { isFault } from "../../fault.ts";
import { envelopeIn } from "../../format/facts.ts";
import type { Format, Leg } from "../../format/format.ts";
import type { Message } from "../../format/message.ts";
import { messageContext, requestMessage, responseMessage } from "../../format/message.ts";
import { open, openResponse } from "../../format/pipeline.ts";
import { Body } from "../../http/body.ts";
import type { Code } from "../../http/status.ts";
import type { Policy } from "../../policy/compile.ts";
import { planOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { type RequestState, Stamp } from "../../template/scope.ts";
import { compactJson } from "../exact-json.ts";
import type { HeaderList } from "../messages.ts";
import { type Simulated, simulate } from "../preview.ts";
import { UserError } from "../user-error.ts";
import type { Case, Content } from "./schema.ts";

const NOW = Date.UTC(2026, 0, 1);

/** One of a case's four messages. Its status and headers are as sent, and its body is opened. */
export interface Observed {
  format: string;
  signed: boolean;
  encrypted: boolean;
  headers: Headers;
  body: Bytes;
  method?: string;
  url?: URL;
  status?: number;
  /** These two are from an envelope that had to be opened. */
  code?: Code | undefined;
  message?: string | undefined;
}

export interface Observation {
  route: Route;
  state: RequestState;
  request: Observed;
  originRequest: Observed | null;
  origin: Observed;
  reply: Observed;
  /** What went wrong on the way, which may explain a difference. */
  notes: string[];
}

function bodyOf({ body, text, base64 }: Content = {}): string | Bytes | undefined {
  if (base64 !== undefined) return new Uint8Array(Buffer.from(base64, "base64"));
  return body ? compactJson(body) : text;
}

const listOf = (headers: Record<string, string | string[]> = {}): HeaderList =>
  Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, value]),
  );

/** A message with only its format's name and protections filled in. */
const emptyObserved = ({ name, signs, steps }: Format): Observed => ({
  format: name,
  signed: signs,
  encrypted: steps.some(({ facts }) => facts.purpose === "encryption"),
  headers: new Headers(),
  body: NO_BYTES,
});

/** The format less its innermost envelopes, which a case reads as they are. */
function sealedPart(format: Format): Format {
  const first = format.steps.findIndex((step) => !envelopeIn(step));
  const from = first < 0 ? format.steps.length : first;
  return { ...format, steps: format.steps.slice(from), linked: format.linked.slice(from) };
}

/**
 * Opens a message as its receiver would. One that does not open is left as it is, and not signed.
 */
async function openAsReceiver(
  leg: Leg,
  sent: Message,
  run: Simulated,
  notes: string[],
): Promise<Observed> {
  const unopened = {
    ...emptyObserved(leg.format),
    headers: new Headers(sent.headers),
    body: sent.content.body.bufferedBytes(),
    ...(sent.type === "request"
      ? { method: sent.method, url: new URL(sent.url) }
      : { status: sent.status }),
  };
  const format = sealedPart(leg.format);
  const request = sent.type === "request" ? sent : run.request;
  try {
    const keys = await run.standIns.receiverKeys(leg);
    const stamp = new Stamp(run.now);
    const context = messageContext({ peer: "worker", request, state: run.state, keys, stamp });
    if (sent.type === "request") {
      await open(format, sent, context);
      return { ...unopened, url: sent.url, body: await sent.content.body.whole(Infinity) };
    }
    const { message, refusal } = await openResponse(format, sent, context);
    if (refusal) throw refusal;
    const { code, message: words } = message.outcome.explicit ?? {};
    return { ...unopened, code, message: words, body: await message.content.body.whole(Infinity) };
  } catch (error) {
    if (!isFault(error)) throw error;
    const what = sent.type === "request" ? "origin's request" : "reply";
    notes.push(`The ${what} does not open as ${format.name}: ${error.detail}`);
    return { ...unopened, signed: false, encrypted: false };
  }
}

/** Runs a case's request through the Worker's own code, with a fixed clock and throwaway keys. */
export async function observe(policy: Policy, given: Omit<Case, "expect">): Promise<Observation> {
  const { request, origin = {}, at } = given;
  const now = at === undefined ? NOW : Date.parse(at);
  if (Number.isNaN(now)) throw new UserError(`${at} is not a time.`);
  const run = await simulate(policy, {
    request: request.line,
    requestHeaders: listOf(request.headers),
    requestBody: bodyOf(request),
    asIs: request.asIs ?? false,
    origin: {
      status: origin.status,
      headers: listOf(origin.headers),
      body: bodyOf(origin),
      fails: origin.fails,
      asIs: origin.asIs ?? false,
    },
    now,
    requestId: "test",
    onlyThrowaways: { signer: request.signer },
  });
  const { route, originRequest: asked, reply, preview } = run;
  const { legs } = planOf(route);
  const { fault } = preview;
  const notes = fault ? [`waxseal failed the request with ${fault.code}: ${fault.detail}`] : [];
  const toOrigin = asked && requestMessage(asked, Body.of(asked.body));
  const toCaller = responseMessage(reply.status, new Headers(reply.headers), Body.of(reply.body));
  return {
    route,
    state: run.state,
    request: emptyObserved(route.requestFormat),
    originRequest: toOrigin
      ? await openAsReceiver(legs.originRequestFormat, toOrigin, run, notes)
      : null,
    origin: emptyObserved(route.originFormat),
    reply: await openAsReceiver(legs.format, toCaller, run, notes),
    notes,
  };
}
