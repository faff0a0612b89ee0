// One waxseal() app may be the handler or the origin of another. The inner app knows it by the
// request that it is given, and the two agree on which of them puts the reply in its format.

import type { Format } from "../format/format.ts";
import { updateContent } from "../format/message.ts";
import type { Reply } from "../gateway/reply-of.ts";
import type { WorkerEnv } from "../gateway/workers.ts";
import type { RequestHead } from "../http/head.ts";
import type { Policy } from "../policy/compile.ts";
import { type Match, matchRoute } from "../policy/match.ts";
import type { Route } from "../policy/route.ts";

/** What a mount uses of either app's `Exchange`. */
interface Side {
  readonly arrival: { requestId: string; env: WorkerEnv; mount?: Mount | undefined };
  readonly policy: Policy;
  readonly match: Match;
  readonly route: Route;
  format: Format;
  sealingKeys(): unknown;
}

const mounts = new WeakMap<Request, Mount>();

const rawOf = ({ policy }: Side): Format => policy.formats.require("raw");

/** Whether `format` signs or encrypts where `other` does not. */
const addsProtection = (format: Format, other: Format): boolean =>
  format.steps.some(
    ({ facts }) => facts.key && !other.steps.some((step) => step.facts.purpose === facts.purpose),
  );

/** What links an outer app's exchange to an inner app's. */
export class Mount {
  readonly outer: Side;
  readonly #as: "handler" | "origin";
  /** `outer`: the inner app only routes, since it has no policy or the same one. */
  policy: "outer" | "own" = "own";
  /** The inner app's response, with the reply that it was made from. */
  answer: { response: Response; reply: Reply | "no handler" } | undefined;
  /** The outer app's format before the inner app had any say. */
  readonly #outerFormat: Format;
  #sealedBy: "inner" | "outer" = "outer";
  #hasDeclined = false;

  constructor(outer: Side, as: "handler" | "origin") {
    this.outer = outer;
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
    const { outer } = this;
    return (
      policy.text === outer.policy.text &&
      matchRoute(policy, request).route.index === outer.route.index
    );
  }

  /**
   * Gives the reply one format, where the inner app's policy or code wants `format`. If either app
   * would sign or encrypt the reply, it leaves that way, even if that takes both formats.
   */
  share(inner: Side, format: Format, chosenBy: "policy" | "code"): void {
    const { outer } = this;
    if (this.policy === "outer") {
      if (chosenBy === "code") chooseFormat(outer, format);
      return;
    }
    const theirs = this.#outerFormat;
    // The outer app's field rules name the members of the data, so they need it unwrapped.
    const outranks = chosenBy === "code" && !theirs.protects && !outer.route.fields;
    const innerSeals = addsProtection(format, theirs) || outranks || theirs.steps.length === 0;
    this.#sealedBy = innerSeals ? "inner" : "outer";
    inner.format = innerSeals ? format : rawOf(inner);
    outer.format = innerSeals && !theirs.protects ? rawOf(outer) : theirs;
  }

  /** Fails before the inner app's handler runs, if the format that it chose lacks a key. */
  async loadOuterKeys(): Promise<void> {
    if (!this.outer.match.isPreflight) await this.outer.sealingKeys();
  }

  /** Leaves a request that no inner handler takes to the outer app, if that has more to try. */
  decline(): boolean {
    this.#hasDeclined = this.#as === "handler" && this.policy === "outer";
    return this.#hasDeclined;
  }

  noteResponse(response: Response, reply: Reply | undefined): void {
    if (reply) this.answer = { response, reply: this.#hasDeclined ? "no handler" : reply };
  }

  /**
   * Gives the outer app's reply what a Response cannot carry: the code and message, and whether
   * the body is a string. False if no inner app made it.
   */
  restore(reply: Reply): boolean {
    const made = this.answer?.reply;
    if (typeof made !== "object") return false;
    const cause = made.headers.get("waxseal-error");
    if (cause) reply.headers.set("waxseal-error", cause);
    if (this.#sealedBy === "inner") return true;

    const { body, kind, role } = made.content;
    reply.outcome = made.outcome;
    updateContent(reply, { kind, role });
    // The response to HEAD has no body, but the envelope's length depends on it.
    if (this.answer?.response.body === null) updateContent(reply, { body });
    return true;
  }
}

/** Has the reply leave in a format that `format()` or `formatOf` chose. */
export function chooseFormat(exchange: Side, format: Format): void {
  const { mount } = exchange.arrival;
  if (mount) mount.share(exchange, format, "code");
  else exchange.format = format;
}
