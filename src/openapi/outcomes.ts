import { envelopeIn } from "../format/format.ts";
import { hasNoContent, isFailure } from "../http/status.ts";
import type { Route } from "../policy/route.ts";
import type { Document } from "./document.ts";
import type { FieldSchemas } from "./field-schemas.ts";
import { filtered } from "./filtered.ts";
import { entriesOf, ifAny, listOf, type Node, nodeOf } from "./json.ts";
import { opened } from "./opened.ts";
import { contentOfSwagger, type Payload, payloadOf, statusOf, UNKNOWN_TYPE } from "./payload.ts";
import { sealed } from "./sealed.ts";

/** One operation at one public address. */
export interface Call {
  doc: Document;
  route: Route;
  rules: FieldSchemas | undefined;
  method: string;
  url: URL;
}

/** One thing that a caller can get. */
export interface Outcome {
  /** The status under which it is listed. */
  key: string;
  /** The status under which the origin listed it. */
  from: string;
  payload: Payload;
}

const PROBLEM = {
  type: "object",
  description: "An RFC 9457 problem.",
  properties: {
    type: { type: "string" },
    title: { type: "string" },
    status: { type: "integer" },
    detail: { type: "string" },
  },
  required: ["type", "title", "status", "detail"],
};

function statusesOf({ format }: Route, key: string): number[] {
  if (/^\d+$/.test(key)) return [Number(key)];
  const classes = key === "default" ? ["4", "5"] : [key.charAt(0)];
  const listed = format.steps.flatMap((step) => Object.keys(envelopeIn(step)?.codes ?? {}));
  return classes
    .flatMap((digit) => [`${digit}00`, ...listed.filter((each) => each[0] === digit), `${digit}99`])
    .map(Number)
    .filter(Boolean);
}

function problemOf({ doc, route }: Call, key: string): Payload {
  const schema = { $ref: doc.add(`${doc.schemas}WaxsealProblem`, PROBLEM) };
  return {
    ...payloadOf(doc, statusesOf(route, key), "application/problem+json", { schema }),
    media: undefined,
    hidden: true,
  };
}

function declared({ doc, route }: Call, key: string, response: Node, produces: unknown): Payload[] {
  const statuses = statusesOf(route, key);
  const status = statuses[0] ?? 200;
  if (hasNoContent(status)) return [{ ...payloadOf(doc, statuses, UNKNOWN_TYPE), kind: "empty" }];
  const content =
    doc.version === 2 ? contentOfSwagger(response, listOf(produces)) : nodeOf(response.content);
  // A response without content is more often undocumented than empty.
  return entriesOf(ifAny(content) ?? { [UNKNOWN_TYPE]: {} }).map(([type, media]) => ({
    ...payloadOf(doc, statuses, type, doc.resolve(media)),
    hidden: status >= 500 && !route.exposeErrors,
  }));
}

/** What becomes of each of the origin's responses, and then the failures that waxseal can add. */
export function outcomesOf(call: Call, responses: Map<string, Node>, produces: unknown): Outcome[] {
  const { doc, route, rules, method, url } = call;
  const outcomes: Outcome[] = [];
  const send = (from: string, payload: Payload): void => {
    const before = statusOf(payload);
    if (!sealed(doc, route.format, payload, method, url)) return;
    if (payload.sentAs200 && isFailure(before))
      payload.headers["Waxseal-Status"] = "A failure's real status.";
    outcomes.push({
      key: payload.sentAs200 || statusOf(payload) !== before ? "200" : from,
      from,
      payload,
    });
  };

  const keys = [...new Set([...responses.keys(), "default"])];
  // Where no success is listed, `default` stands for it too.
  const hasSuccess = keys.some((key) => /^[123]/.test(key));
  for (const key of hasSuccess ? keys : ["2XX", ...keys]) {
    const from = keys.includes(key) ? key : "default";
    if (/^[13]/.test(key)) continue;
    const response = responses.get(from) ?? {};
    const attached =
      key[0] === "2" &&
      entriesOf(response.headers).some(([name]) => /^content-disposition$/i.test(name));
    for (let payload of declared(call, key, response, produces)) {
      const isFile = attached && payload.kind !== "empty";
      if (!isFile) opened(doc, route.originFormat, payload);
      if (rules && ((isFile && payload.kind === "text") || !filtered(rules, payload))) {
        if (key[0] === "2") continue;
        payload = problemOf(call, key);
      }
      if (isFile) payload.kind = "file";
      if (key === "default" && !hasSuccess) payload.examples = [];
      send(from, payload);
    }
  }

  const own =
    route.requestFormat.steps.length > 0
      ? /^(40[01]|413|4XX|50[024]|5XX|default)$/i
      : /^(50[024]|5XX|default)$/i;
  const cause = { "Waxseal-Error": "The cause, where the failure is the gateway's own." };
  for (const key of keys.filter((each) => own.test(each)))
    send(key, { ...problemOf(call, key), headers: { ...cause } });
  // Where the origin tells no `default`, the envelope around any body covers that of waxseal's own failures.
  const [untold, last] = [
    outcomes.findLast(({ payload }) => !payload.headers["Waxseal-Error"]),
    outcomes.at(-1),
  ];
  if (
    !responses.has("default") &&
    untold?.from === "default" &&
    last?.payload.type === untold.payload.type
  )
    last.payload.schema = untold.payload.schema;
  // Without a policy or a key the format cannot be run.
  for (const key of keys.filter((each) => /^(50[03]|5XX|default)$/i.test(each))) {
    outcomes.push({ key, from: key, payload: { ...problemOf(call, key), headers: cause } });
  }
  return outcomes;
}
