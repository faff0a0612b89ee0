// One try at opening a message. Each guess at a mistake is a trial with one thing changed.

import type { Bytes } from "../../bytes/bytes.ts";
import {
  type Opened,
  type OpenOptions,
  openTraced,
  resultOf,
  type Watch,
} from "../../client/open.ts";
import type { ClientKey, ClientOptions } from "../../client/options.ts";
import { clientKeys, formatOf, MissingTable, routeStateOf } from "../../client/options.ts";
import { Fault, isFault } from "../../fault.ts";
import { changesBody } from "../../format/facts.ts";
import { withAnyId } from "../../format/format.ts";
import type { FormatInput } from "../../format/formats.ts";
import { messageContext, requestMessage, responseMessage } from "../../format/message.ts";
import { open } from "../../format/pipeline.ts";
import type { Step } from "../../format/step.ts";
import { queryIsObject, queryToObject } from "../../format/steps/form/step.ts";
import { Body } from "../../http/body.ts";
import { hasNoContent } from "../../http/status.ts";
import { type RequestState, Stamp } from "../../template/scope.ts";
import { varsIn } from "../infer/confirm.ts";
import { headersOf, parseRequestLine, type Received } from "../messages.ts";
import { Recorder } from "../trace.ts";

/** A message, and all that goes into opening it. */
export interface Trial extends OpenOptions {
  received: Received;
  /** The time to judge a signed time by, in milliseconds. Default: now. */
  now?: number | undefined;
  /** What the route of a saved request adds to it. */
  routed?: { params: RequestState["params"]; charset: string | undefined } | undefined;
}

/** How a trial ended: it has `opened` or `fault`. */
export interface TrialResult {
  recorder: Recorder;
  opened?: Opened;
  fault?: Fault;
  /** The fault is that this table was not given. */
  missingTable?: string;
}

/** One of the usual mistakes, which turned out to explain a failure. */
export interface Explanation {
  mistake:
    | "old-timestamp"
    | "another-key"
    | "another-algorithm"
    | "another-format"
    | "unknown-format"
    | "another-charset"
    | "reprinted-json"
    | "line-endings"
    | "compressed"
    | "plus-to-space"
    | "url-decoded-twice"
    | "url-encoded-twice"
    | "changed-content"
    | "missing-headers"
    | "missing-request";
  words: string;
}

/** A guess at what went wrong, and the trial that would open if it were right. */
export interface Guess extends Explanation {
  trial: Trial;
}

/** Keys that the user has at hand but did not choose, by the name to call each. */
export type OtherKeys = Readonly<Record<string, ClientKey>>;

/** Opens a saved request as `requestFormat` would, and reports it as a success. */
async function openSavedRequest(
  { requestLine = "", headers, body, compressed }: Received,
  { routed, ...options }: ClientOptions & Pick<Trial, "routed">,
  watch: Watch,
): Promise<Opened> {
  const format = formatOf(options);
  const request = parseRequestLine(requestLine, headers);
  const id = request.headers.get("x-request-id") ?? undefined;
  const { params, charset } = routed ?? {};
  const state = { id, params, ...routeStateOf(format, options) };

  // A signature in headers covers the bytes as they were sent.
  const sent = format.steps.some(changesBody) ? undefined : compressed;
  const message = requestMessage(
    { ...request, headers: new Headers(request.headers) },
    Body.of(sent ?? body),
  );
  const keys = withAnyId(await clientKeys(format, "open", options.keys ?? {}));
  const context = messageContext({ peer: "caller", request, state, keys, charset, ...watch });
  await open(format, message, context);
  if (queryIsObject(message, format)) queryToObject(message, context);
  const { content } = sent ? requestMessage(request, Body.of(body)) : message;
  return resultOf(responseMessage(200, message.headers, content.body, content.kind), context);
}

export async function runTrial({ received, now, ...options }: Trial): Promise<TrialResult> {
  const { status, headers, body } = received;
  const recorder = new Recorder();
  const bodiless = hasNoContent(status) || status === 304;
  const response = new Response(bodiless ? null : body, { status, headers: headersOf(headers) });
  // There may be no route to give `vars`, so their defaults are the values in the message.
  const vars = { ...(await varsIn(received, formatOf(options))), ...options.vars };
  try {
    const watch = { observer: recorder.observer, stamp: new Stamp(() => now ?? Date.now()) };
    const opened = received.requestLine
      ? await openSavedRequest(received, { ...options, vars }, watch)
      : await openTraced(response, { ...options, vars }, watch);
    return { recorder, opened };
  } catch (error) {
    if (isFault(error)) return { recorder, fault: error };
    if (!(error instanceof MissingTable)) throw error;
    // While formats are tried, this rules out only one of them.
    return { recorder, fault: new Fault("bad_request", error.message), missingTable: error.table };
  }
}

/** The time is checked after the signature, so a message that is only stale has passed that. */
export const passed = ({ fault }: TrialResult): boolean => !fault || fault.code === "stale_message";

/** The first guess whose trial passes. */
export async function firstConfirmed(guesses: Iterable<Guess>): Promise<Explanation | undefined> {
  for (const { trial, ...explanation } of guesses)
    if (passed(await runTrial(trial))) return explanation;
  return undefined;
}

export const withBody = (trial: Trial, body: Bytes): Trial => ({
  ...trial,
  received: { ...trial.received, body },
});

/** Compiled steps, as policy data again. */
export const specOf = (steps: readonly Pick<Step, "name" | "options">[]): FormatInput[] =>
  steps.map(({ name, options }) => (options === undefined ? name : { [name]: options }));
