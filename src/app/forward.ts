// `request.forward()`. Code gets a Response, which cannot carry all that is known of an answer: an
// envelope's code, that a 5xx is hidden, how the origin was addressed. So the reply stays here, and
// takes the place of that Response if the code returns it.

import type { IRequest } from "itty-router";
import { type Bytes, endStages, passStages } from "../bytes/bytes.ts";
import { detached } from "../fault.ts";
import type { Format } from "../format/format.ts";
import { BODY_HEADERS, becomeProblem, updateContent } from "../format/message.ts";
import type { Exchange, Send } from "../gateway/exchange.ts";
import type { Reply } from "../gateway/messages.ts";
import { prepareForFormat } from "../gateway/request.ts";
import type { WorkerResponseInit } from "../gateway/workers.ts";
import { Body } from "../http/body.ts";
import { endToEnd } from "../http/head.ts";
import { LARGE_READ_BYTES } from "../http/sizes.ts";
import { type Source, StreamSource } from "../http/source.ts";
import { hasNoContent } from "../http/status.ts";
import { toForward } from "./kept-body.ts";

/** What one call of `forward()` brought, for its Response and the clones of that. */
interface Answer {
  reply: Reply;
  /** The headers that the Response started with. */
  shown: Headers;
  /** The reply's format before and after the call. An origin that is an app may take it over. */
  formats: [before: Format, after: Format];
  responses: Forwarded[];
}

class Forwarded extends Response {
  readonly #answer: Answer;
  #isBodyTaken = false;

  constructor(body: ReadableStream | null, headers: Headers, answer: Answer) {
    const { status, upgrade } = answer.reply;
    const init: WorkerResponseInit = { status, headers, webSocket: upgrade?.webSocket };
    super(body, init);
    this.#answer = answer;
    answer.responses.push(this);
  }

  override get body(): Response["body"] {
    this.#isBodyTaken = true;
    return super.body;
  }

  override clone(): Response {
    return new Forwarded(super.clone().body, this.headers, this.#answer);
  }

  /** Whether `response` is this one, or a copy such as `new Response(this.body, this)`. */
  standsFor(response: Response): boolean {
    const hasBody = this.#isBodyTaken && super.body !== null && super.body === response.body;
    return response === this || (hasBody && response.status === this.status);
  }

  /** Code has read or returned the body, or has taken its stream, perhaps to read it later. */
  get isInUse(): boolean {
    return this.#isBodyTaken || this.bodyUsed;
  }
}

async function* chunksOf({ buffered, source, stages }: Body): AsyncGenerator<Bytes> {
  yield* buffered;
  if (!source) return;
  const read = (): Promise<Bytes | undefined> => source.read(LARGE_READ_BYTES);
  for (let chunk = await read(); chunk; chunk = await read()) yield* passStages(stages, chunk);
  yield* await endStages(stages);
}

/** A stream that leaves the body alone until it is read. */
function lazyStreamOf(body: Body): ReadableStream<Bytes> {
  const chunks = chunksOf(body.ended ? Body.of(...body.buffered) : body);
  const source: UnderlyingDefaultSource<Bytes> = {
    async pull(to) {
      try {
        const { done, value } = await chunks.next();
        if (done) to.close();
        else to.enqueue(value);
      } catch (error) {
        body.cancel();
        throw detached(error);
      }
    },
    cancel(reason) {
      detached(reason);
      body.cancel();
    },
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

/** A body whose bytes now come through one branch of a cloned stream. */
function throughClone({ source, stages }: Body, branch: ReadableStream, timeoutMs: number): Body {
  const cloned = new StreamSource(branch, { timeoutMs });
  // It has been decompressed, so it must not pass for the stream that the origin sent.
  const opened: Source = {
    read: (most) => cloned.read(most),
    cancel: () => cloned.cancel(),
    length: stages.length === 0 ? source?.length : undefined,
  };
  return Body.from(opened);
}

/** Makes the same changes to `headers` that made `before` into `after`. */
function repeatChanges(headers: Headers, before: Headers, after: Headers): void {
  const names = new Set([...before.keys(), ...after.keys()]);
  const changed = new Set([...names].filter((name) => before.get(name) !== after.get(name)));
  for (const name of changed) headers.delete(name);
  for (const [name, value] of after) if (changed.has(name)) headers.append(name, value);
}

const offered = new WeakSet<object>();

/** A request's `forward`, if that is waxseal's. */
export function forwardOf(request: Request): unknown {
  const { forward } = request as IRequest;
  return offered.has(forward) ? forward : undefined;
}

/** The calls of `forward()` that the functions of one request make. */
export class Forwarder {
  readonly #exchange: Exchange;
  readonly #url: URL;
  readonly #next: Send;
  readonly #answers: Answer[] = [];
  #hasEnded = false;

  /** `url` is the caller's, from which the layers in `next` make the origin's. */
  constructor(exchange: Exchange, url: URL, next: Send) {
    this.#exchange = exchange;
    this.#url = url;
    this.#next = next;
  }

  /**
   * Gives a request its `forward()`, unless the app uses that name for something of its own. `asker`
   * is the exchange of the app whose code gets the request, which may be a mounted one.
   */
  offerTo(request: IRequest, asker: Exchange): void {
    if (request.forward !== undefined && !forwardOf(request)) return;
    if (request.params?.forward !== undefined) return;
    request.forward = () => this.#forward(request, asker);
    offered.add(request.forward);
  }

  async #forward(request: Request, asker: Exchange): Promise<Response> {
    const before = this.#exchange.format;
    const fork = this.#exchange.fork();
    const reply = await this.#ask(request, fork, asker);

    // An opened failure that has no body of its own shows its code and message as a problem.
    const seen = { ...reply, headers: new Headers(reply.headers) };
    if (reply.content.role === "absent") becomeProblem(seen);
    const { status, headers, content } = seen;
    if (headers.has("content-encoding")) for (const name of BODY_HEADERS) headers.delete(name);
    const hasBody = !hasNoContent(status) && status !== 304 && !reply.upgrade;
    const answer: Answer = { reply, shown: headers, formats: [before, fork.format], responses: [] };
    const response = new Forwarded(hasBody ? lazyStreamOf(content.body) : null, headers, answer);
    this.#answers.push(answer);
    // Work in `waitUntil` gets its turn to start reading.
    if (this.#hasEnded) setTimeout(() => this.end());
    return response;
  }

  async #ask(request: Request, fork: Exchange, asker: Exchange): Promise<Reply> {
    try {
      const inbound = await toForward(request, this.#url);
      return await this.#next(await prepareForFormat(inbound, fork), fork);
    } catch (error) {
      fork.answered?.content.body.cancel();
      // If the code lets this through, the failure needs the answer's CORS headers.
      asker.answered ??= fork.answered;
      throw error;
    } finally {
      this.#exchange.isPrivate ||= fork.isPrivate;
    }
  }

  #answerOf(value: unknown): Answer | undefined {
    if (!(value instanceof Response)) return undefined;
    return this.#answers.find(({ responses }) => responses.some((each) => each.standsFor(value)));
  }

  /** Whether this is a Response from `forward()`. */
  gave(value: unknown): value is Response {
    return this.#answerOf(value) !== undefined;
  }

  /** The reply that a returned Response stands for, with the changes to its headers. */
  replyOf(response: Response): Reply | undefined {
    const answer = this.#answerOf(response);
    if (!answer) return undefined;
    const { reply, shown, formats, responses } = answer;
    const { body, bodyUsed } = response;
    if (bodyUsed || body?.locked)
      throw new TypeError("The Response from forward() was read, and then returned. Read a clone.");
    const exchange = this.#exchange;
    if (exchange.format === formats[0]) exchange.format = formats[1];
    repeatChanges(reply.headers, shown, endToEnd(response.headers));
    const sent = reply.content.body;
    if (body && !sent.ended && responses.length > 1)
      updateContent(reply, { body: throughClone(sent, body, exchange.route.timeoutMs) });
    return reply;
  }

  /** The functions have ended, so an answer that they have neither returned nor read is dropped. */
  end(): void {
    this.#hasEnded = true;
    for (const { responses } of this.#answers) {
      // A clone of an answer that is in use is often for `waitUntil`, which reads it later.
      const unneeded = responses.some((each) => each.isInUse) ? responses.slice(0, 1) : responses;
      for (const each of unneeded) if (!each.isInUse) each.body?.cancel().catch(detached);
    }
  }
}
