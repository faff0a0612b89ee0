// Turns a preview into a test case that expects what the policy does now.

import { type Bytes, sameBytes } from "../../bytes/bytes.ts";
import type { Format } from "../../format/format.ts";
import { messageContext, requestMessage } from "../../format/message.ts";
import type { Policy } from "../../policy/compile.ts";
import { everyVariableOf } from "../../policy/plan.ts";
import type { Route } from "../../policy/route.ts";
import { readsRequestBody } from "../../template/parse.ts";
import { asText } from "../../template/scope.ts";
import { ExactJson, exactFromValue, type JsonEntry, parseExact } from "../exact-json.ts";
import { bytesOf, type HeaderList, parseRequestLine, show } from "../messages.ts";
import type { Sent } from "../preview/sender.ts";
import { type PreviewInput, type Sender, type Simulated, simulate } from "../preview.ts";
import { FINDING, UserError } from "../user-error.ts";
import { type Observation, type Observed, observe } from "./observe.ts";
import { requestLineOf } from "./run.ts";
import { ANY, type Case, type Content } from "./schema.ts";

/** Headers of a reply that tell how it was treated, beside those that the route sets. */
const NOTABLE_HEADERS = ["content-type", "location", "waxseal-error"];

/** A body as JSON where it is JSON, or else as text, or else in Base64. */
function contentOf(bytes: Bytes): Content {
  const { encoding, text } = show(bytes);
  if (encoding === "base64") return { base64: text };
  const body = parseExact(text);
  return body ? { body } : { text };
}

/**
 * A sample message as a case gives it. JSON is kept as exact text where its spaces may matter: if
 * it is signed already (`asIs`), or its Content-Type is not JSON.
 */
function sampleOf(
  content: string | Bytes | undefined,
  list: HeaderList = [],
  asIs = false,
): Omit<Case["request"], "line"> {
  const bytes = bytesOf(content);
  const byName = new Map<string, string | string[]>();
  for (const [name, value] of list)
    byName.set(name, byName.has(name) ? [byName.get(name) ?? [], value].flat() : value);
  const isText = list.some(([name, value]) => /^content-type$/i.test(name) && !/json/i.test(value));
  const spelled = bytes.length > 0 ? contentOf(bytes) : {};
  return {
    headers: byName.size > 0 ? Object.fromEntries(byName) : undefined,
    ...(spelled.body && (asIs || isText) ? { text: Buffer.from(bytes).toString() } : spelled),
    asIs: asIs || undefined,
  };
}

/** The first tree, with a wildcard wherever the second differs. */
function commonJson(first: ExactJson, second: ExactJson | undefined): ExactJson {
  if (first.type !== second?.type || first.json !== second.json) return exactFromValue(ANY);
  if (first.type === "scalar") return first;
  const entries = first.entries.map(
    ([key, value], at): JsonEntry => [key, commonJson(value, second.entries[at]?.[1])],
  );
  return new ExactJson(first.type, entries);
}

const common = <T>(first: T, second: T): T | string => (first === second ? first : ANY);

/** The headers with these names, and the body, as two runs of one message have them in common. */
function partsOf(first: Observed, second: Observed, names: string[]): Case["expect"]["reply"] {
  const notable = names.map((name) => [
    name,
    common(first.headers.get(name), second.headers.get(name)),
  ]);
  const headers = notable.length > 0 ? Object.fromEntries(notable) : undefined;
  const [one, other] = [contentOf(first.body), contentOf(second.body)];
  if (one.body) return { headers, body: commonJson(one.body, other.body) };
  return { headers, ...(sameBytes(first.body, second.body) ? one : { text: ANY }) };
}

/**
 * The headers that show a route's request rules at work: those that they name, and the sample's
 * own, since a rule such as `"*": null` or `"x-amz-meta-*": true` names none.
 */
function headersUnderRules({ headers }: Route, sample: Case["request"]): string[] {
  if (headers.request.size === 0) return [];
  const named = [...headers.request.keys()].filter((name) => !name.endsWith("*"));
  return [...named, ...Object.keys(sample.headers ?? {}).map((name) => name.toLowerCase())];
}

/** Nothing where the message has no format, so that a plain case stays short. */
function protectionOf({ format, signed, encrypted }: Observed): Case["expect"]["request"] {
  return format === "raw" ? undefined : { format, signed, encrypted: encrypted || undefined };
}

/** A message that a real key signed or encrypted, in its plain form, since a test has other keys. */
function plainForm({ protects, addsHeaders }: Format, sent: Sent | undefined) {
  if (!protects || !sent?.opened) return undefined;
  const { headers, body } = sent.opened;
  for (const name of [...addsHeaders.keys(), "content-length"]) headers.delete(name);
  return { ...sent.opened, content: sampleOf(body, [...headers]) };
}

/** The preview's request and origin's answer, and its time where a sample may have signed one. */
function givenOf(
  input: PreviewInput,
  { route, sent, state, now }: Simulated,
): Omit<Case, "expect"> {
  const { request: line, requestHeaders, requestBody } = input;
  const { status = 200, headers, body, fails, asIs } = input.origin ?? {};
  const asked = plainForm(route.requestFormat, sent.caller);
  const answered = plainForm(route.originFormat, sent.origin);
  const wasAsIs = (sender: Sender): boolean => sent[sender]?.handling?.sealed === false;
  const signer = route.keys.verify?.slice(1).find(({ id }) => id === state.signer)?.id;

  const request = asked
    ? { line: `${parseRequestLine(line).method} ${asked.url}`, ...asked.content, signer }
    : { line, ...sampleOf(requestBody, requestHeaders, input.asIs || wasAsIs("caller")) };
  const answer = answered
    ? { status: answered.status, ...answered.content }
    : { status, ...sampleOf(body, headers, asIs || wasAsIs("origin")) };
  // By a test's usual clock, a forgery would be refused for its time and not for its signature.
  const isTimed =
    (request.asIs && route.requestFormat.toleranceSeconds !== undefined) ||
    (answer.asIs && route.originFormat.toleranceSeconds !== undefined);
  return {
    at: isTimed ? new Date(now()).toISOString() : undefined,
    request,
    origin: route.respond ? undefined : fails ? { fails } : answer,
  };
}

/** A test makes the request's envelope anew, so a member that the route reads from it may be lost. */
function assertSameMembers({ route, request, state }: Simulated, tested: Observation): void {
  for (const variable of everyVariableOf(route).filter(readsRequestBody)) {
    const [shown, seen] = [state, tested.state].map((each) => {
      const context = messageContext({ peer: "caller", request, state: each });
      return JSON.stringify(asText(variable.value({ context, message: requestMessage(request) })));
    });
    if (shown === seen) continue;
    throw new UserError(
      `Not saved: a test seals the request with its own key, and \${${variable.name}} is then ` +
        `${seen}, not ${shown}. Save the plain request, with what its format puts there.`,
      FINDING,
    );
  }
}

/**
 * Makes a case that expects what the policy does with a preview's request. It is run twice, and
 * what differs between the runs, such as a nonce, is expected to be anything.
 */
export async function recordCase(
  policy: Policy,
  input: PreviewInput,
  name?: string,
): Promise<Case> {
  const shown = await simulate(policy, input);
  const { fault } = shown.preview;
  if (fault?.code === "key_unavailable")
    throw new UserError(`Not saved: a test has every key, and here ${fault.detail}.`, FINDING);
  const given = givenOf(input, shown);
  const later = given.at && new Date(Date.parse(given.at) + 1001).toISOString();
  const [first, second] = [
    await observe(policy, given),
    await observe(policy, { ...given, at: later }),
  ];
  const [asked, askedAgain] = [first.originRequest, second.originRequest];
  const { route, reply } = first;
  if (reply.status !== shown.reply.status) {
    throw new UserError(
      "Not saved: with a test's throwaway keys and fixed clock the status is " +
        `${reply.status}, not ${shown.reply.status}. ${first.notes.join(" ")}`,
      FINDING,
    );
  }
  if (shown.sent.caller?.opened && !given.request.asIs) assertSameMembers(shown, first);
  const notable = NOTABLE_HEADERS.filter((header) => reply.headers.has(header));
  const expect = {
    route: route.name,
    request: protectionOf(first.request),
    originRequest: asked &&
      askedAgain && {
        line: common(requestLineOf(asked), requestLineOf(askedAgain)),
        ...protectionOf(asked),
        ...partsOf(asked, askedAgain, headersUnderRules(route, given.request)),
      },
    origin: protectionOf(first.origin),
    reply: {
      status: reply.status,
      code: reply.code,
      message: common(reply.message, second.reply.message),
      ...(protectionOf(reply) ?? { signed: false }),
      ...partsOf(reply, second.reply, [...notable, ...route.headers.response.keys()]),
    },
  };
  return { name, ...given, expect };
}
