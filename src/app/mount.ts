// One waxseal() app may be the handler or the origin of another. The inner app knows it by the
// request that it is given, and the two agree on which of them puts the reply in its format.

import { protects } from "../format/facts.ts";
import type { Format } from "../format/format.ts";
import { responseMessage, updateContent } from "../format/message.ts";
import type { Exchange } from "../gateway/exchange.ts";
import type { Inbound, Reply } from "../gateway/messages.ts";
import { type Destination, fetchReply, Thrown } from "../gateway/origin/fetch.ts";
import type { WorkerEnv, WorkerRequestInit } from "../gateway/workers.ts";
import type { RequestHead } from "../http/head.ts";
import type { Policy } from "../policy/compile.ts";
import { matchRoute } from "../policy/match.ts";
import type { Forwarder } from "./forward.ts";
import type { HandlerContext, OriginApp } from "./types.ts";

/** What the runtime passes to an app's code beside the request. */
export interface Invocation {
  readonly env: WorkerEnv;
  readonly context: HandlerContext;
  /** Set where the request comes from another `waxseal()` app. */
  readonly mount: Mount | undefined;
}

const mounts = new WeakMap<Request, Mount>();

const rawOf = ({ policy }: Exchange): Format => policy.formats.require("raw");

/** Whether `format` signs or encrypts where `other` does not. */
const addsProtection = (format: Format, other: Format): boolean =>
  format.steps.some(
    (step) =>
      protects(step) && !other.steps.some(({ facts }) => facts.purpose === step.facts.purpose),
  );

/** What links an outer app's exchange to an inner app's. */
export class Mount {
  readonly outer: Exchange;
  /** Set where the outer app is mounted in its turn. */
  readonly #outerMount: Mount | undefined;
  readonly #as: "handler" | "origin";
  /** `outer`: the inner app only routes, since it has no policy or the same one. */
  policy: "outer" | "own" = "own";
  sealedBy: "inner" | "outer" = "outer";
  /** The inner app's response, with the reply that it was made from. */
  answer: { response: Response; reply: Reply | "no handler" } | undefined;
  /** The outer app's, for an inner handler's `forward()`. */
  forwarder: Forwarder | undefined;
  /** What the inner app answers with in place of its own response. */
  forwarded: Response | undefined;
  /** The outer app's format before the inner app had any say. */
  readonly #outerFormat: Format;
  #hasDeclined = false;

  constructor(outer: Exchange, { mount }: Invocation, as: "handler" | "origin") {
    this.outer = outer;
    this.#outerMount = mount;
    this.#as = as;
    this.#outerFormat = outer.format;
  }

  /** The mount of a request that an outer app is waiting on. */
  static of(request: Request): Mount | undefined {
    return mounts.get(request);
  }

  /** Runs application code that may pass `request` to an inner app. */
  async during<Result>(request: Request, work: () => Result): Promise<Awaited<Result>> {
    mounts.set(request, this);
    try {
      const result = await work();
      // If code replaced the inner app's response, the outer app's format applies as usual.
      if (this.answer && this.answer.response !== result) {
        this.answer = undefined;
        this.outer.format = this.#outerFormat;
      }
      return result;
    } finally {
      mounts.delete(request);
    }
  }

  /** Whether the outer app has put the request through this very route of this policy. */
  hasApplied(policy: Policy, request: RequestHead): boolean {
    const { route, arrival } = this.outer;
    if (policy.text !== this.outer.policy.text) return false;
    const url = new URL(request.url);
    // The route's `query` and header rules may have changed what its `when` asks for.
    if (route.query.size > 0) url.search = arrival.head.url.search;
    const { headers } = route.headers.request.size > 0 ? arrival.head : request;
    return matchRoute(policy, { ...request, url, headers }).route.index === route.index;
  }

  /**
   * Gives the reply one format, where the inner app's policy or code wants `format`. If either app
   * would sign or encrypt the reply, it leaves that way, even if that takes both formats.
   */
  share(inner: Exchange, format: Format, chosenBy: "policy" | "code"): void {
    const { outer } = this;
    if (this.policy === "outer") {
      if (chosenBy === "code") chooseFormat(outer, this.#outerMount, format);
      return;
    }
    const theirs = this.#outerFormat;
    // The outer app's paths name the members of the data, so they need it unwrapped.
    const hasPaths = outer.route.fields ?? outer.route.reshape;
    const outranks = chosenBy === "code" && !theirs.protects && !hasPaths;
    const innerSeals = addsProtection(format, theirs) || outranks || theirs.steps.length === 0;
    this.sealedBy = innerSeals ? "inner" : "outer";
    inner.format = innerSeals ? format : rawOf(inner);
    outer.format = innerSeals && !theirs.protects ? rawOf(outer) : theirs;
  }

  /** Fails before the inner app's handler runs, if the format that it chose lacks a key. */
  async loadOuterKeys(): Promise<void> {
    if (!this.outer.match.isPreflight) await this.outer.keys("format");
  }

  /** Whether the outer app has more to try for a request that no inner handler takes. */
  get canDecline(): boolean {
    return this.#as === "handler" && this.policy === "outer";
  }

  /** Leaves the request to the outer app, which throws this reply away. */
  decline(): Reply {
    this.#hasDeclined = true;
    return responseMessage(404, new Headers());
  }

  /** Leaves an answer of the outer app's origin to that app, as if its own handler had returned it. */
  passOn(forwarded: Response): Reply {
    this.forwarded = forwarded;
    return responseMessage(204, new Headers());
  }

  noteResponse(response: Response, reply: Reply | undefined): void {
    if (reply && !this.forwarded)
      this.answer = { response, reply: this.#hasDeclined ? "no handler" : reply };
    // The same code may go on to ask another app.
    this.forwarded = undefined;
  }

  /**
   * If an inner app made the reply, gives it back what a Response cannot carry: the code and
   * message, and whether the body is a string.
   */
  restore(reply: Reply): Reply {
    const made = this.answer?.reply;
    if (typeof made !== "object") return reply;
    reply.isFromInnerApp = true;
    const cause = made.headers.get("waxseal-error");
    if (cause) reply.headers.set("waxseal-error", cause);
    if (this.sealedBy === "inner") return reply;

    const { body, kind, role } = made.content;
    reply.outcome = made.outcome;
    updateContent(reply, { kind, role });
    // The response to HEAD has no body, but the envelope's length depends on it.
    if (this.answer?.response.body === null) updateContent(reply, { body });
    return reply;
  }
}

/** Has the reply leave in a format that `format()` or `formatOf` chose. */
export function chooseFormat(exchange: Exchange, mount: Mount | undefined, format: Format): void {
  if (mount) mount.share(exchange, format, "code");
  else exchange.format = format;
}

/** Sends a request to the option `origin`: an app in this isolate, perhaps a `waxseal()` app. */
export async function askOriginApp(
  app: OriginApp,
  request: Inbound,
  exchange: Exchange,
  invocation: Invocation,
): Promise<Reply> {
  const { route, arrival } = exchange;
  const mount = new Mount(exchange, invocation, "origin");
  // These settings say that the app's own format is expected.
  const hasOwnFormat =
    route.originFormat.steps.length > 0 || route.originRequestFormat.steps.length > 0;
  const send: Destination["send"] = async (input, init) => {
    const withCf: WorkerRequestInit = { ...init, cf: arrival.request.cf };
    const given = new Request(input, withCf);
    const call = (): Response | Promise<Response> | undefined =>
      app.fetch?.(given, invocation.env, invocation.context);
    try {
      const response = await (hasOwnFormat ? call() : mount.during(given, call));
      // An itty-router router returns nothing where no route matches.
      return response ?? new Response(null, { status: 404 });
    } catch (cause) {
      throw new Thrown("", { cause });
    }
  };
  return mount.restore(await fetchReply({ send }, request, exchange));
}
