import * as z from "zod/mini";
import { NO_BYTES, utf8 } from "../../bytes/bytes.ts";
import { Fault } from "../../fault.ts";
import { Body } from "../../http/body.ts";
import {
  isAttachment,
  isPlainJson,
  JSON_TYPE,
  mediaType,
  TEXT_TYPE,
  typeOf,
} from "../../http/media.ts";
import { hasNoContent, isFailure } from "../../http/status.ts";
import { QUOTE } from "../../json/items.ts";
import { isNull, unquoted } from "../../json/object.ts";
import type { Diagnostics } from "../../schema/diagnostics.ts";
import { option } from "../../schema/options.ts";
import {
  compileJson,
  containsBody,
  type JsonTemplate,
  nodesOf,
  variablesOf,
} from "../../template/json-template.ts";
import { hasLiterals, type Reading, readTemplate } from "../../template/read-template.ts";
import { renderJson } from "../../template/render-json.ts";
import { renderText } from "../../template/text-template.ts";
import { REPLY_VARIABLES } from "../../template/variables.ts";
import { code, codesSchema, lookUp, statusesOf } from "../envelope/codes.ts";
import { isEnvelope } from "../envelope/recognize.ts";
import { splice } from "../envelope/splice.ts";
import { type Message, replaceBody } from "../message.ts";
import { checkTimes } from "../signature/signing.ts";
import { type Run, type Step, toleranceOf } from "../step.ts";
import { readFailure, readValue, startsAsJson, wholeJson } from "../value.ts";

export const wrapOptions = z.strictObject({
  success: option(
    z.unknown(),
    "The JSON template for a success. Without one, a success stays as it is.",
  ),
  failure: option(
    z.unknown(),
    "The JSON template for a status of 400 or more. Without one, a failure stays as it is.",
  ),
  codes: option(codesSchema, 'A code and a message for each status ("404") or class ("5xx").'),
  httpStatus: option(z.literal(["keep", 200]), "200 sends every envelope as HTTP 200."),
  contentType: option(
    z.string().check(z.regex(/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/, "is not a content type.")),
    "The envelope's content type.",
  ),
  recognize: option(
    z.boolean(),
    "Leave a body that already is this envelope. Default true, unless the format signs.",
  ),
  successCodes: option(
    z.array(code),
    "Further codes that mean success when the envelope is opened.",
  ),
});

export interface WrapStep extends Step {
  options: z.infer<typeof wrapOptions>;
  success: JsonTemplate | undefined;
  failure: JsonTemplate | undefined;
}

export const isWrap = (step: Step): step is WrapStep => "success" in step;

async function seal(
  step: WrapStep,
  codeTypes: Set<string>,
  message: Message,
  { context, signed }: Run,
): Promise<void> {
  const { codes, httpStatus, contentType = JSON_TYPE, recognize = !signed } = step.options;
  const failed = isFailure(message.status);
  const template = failed ? step.failure : step.success;
  const listed = codes && lookUp(codes, message.status, context);
  if (listed)
    message.found = {
      code: listed.code ?? message.found?.code,
      message: listed.message ?? message.found?.message,
    };
  if (!template) return;

  const value = message.hidden
    ? ({ kind: "empty" } as const)
    : await (failed ? readFailure : readValue)(message, context);
  if (value.kind === "file") return;
  if (hasNoContent(message.status)) message.status = 200;

  const scope = { context, message };
  const ownType =
    failed &&
    !isPlainJson(mediaType(contentType)) &&
    typeOf(message.headers) === mediaType(contentType);
  const isOurs = (body: Body): boolean =>
    ownType ||
    [step.success, step.failure].some((each) => isEnvelope(each, body, { scope, codeTypes }));
  if (recognize && value.kind === "json" && isOurs(value.body)) {
    replaceBody(message, value.body, "json", contentType);
  } else {
    const body = await splice(renderJson(template, scope), value);
    if (body.ended) message.body.cancel();
    replaceBody(message, body, "json", contentType);
    if (template.type === "object" && !containsBody(template)) {
      message.names = template.members.map(({ name }) => renderText(name, scope));
    }
  }

  message.hidden = false;
  if (failed) message.headers.delete("content-disposition");
  if (httpStatus === 200 && failed) message.sentAs200 = true;
  else if (httpStatus === 200) message.status = 200;
}

function isSuccess({ success, options }: WrapStep, reading: Reading, status: number): boolean {
  if (!success || !reading.literals) return false;
  if (!variablesOf(success).some(({ name }) => name === "code"))
    return reading.shaped || hasLiterals(success);
  const text = reading.values.get("code");
  if (text === undefined) return false;
  const listed = statusesOf(options.codes ?? {}, text);
  if (options.successCodes?.some((each) => `${each}` === text) || listed.some((each) => each < 300))
    return true;
  // Where the table has another code for this success, 200 may well be an error's number.
  const { codes, httpStatus } = options;
  const instead = (httpStatus === 200 ? undefined : codes?.[status]?.code) ?? codes?.["2xx"]?.code;
  return text === "200" && listed.length === 0 && instead === undefined;
}

function failureStatus({ options }: WrapStep, text = ""): number {
  return (
    statusesOf(options.codes ?? {}, text).find(isFailure) ??
    (/^[45]\d\d$/.test(text) ? Number(text) : 400)
  );
}

/** Whether sealing would have stepped aside for this body, as it does for a file. */
async function isUnwrapped(message: Message, { context, signed }: Run): Promise<boolean> {
  // A request must always be what its format says.
  if (context.isRequest || isFailure(message.status)) return false;
  if (!message.changed || isAttachment(message.headers))
    return (await readValue(message, context)).kind === "file";
  // An outer step hid the label. What starts as JSON is an envelope, whole or damaged; and an unknown origin's
  // plain word may well be valid Base64 too.
  return Boolean(signed || context.isClient) && !startsAsJson(message.body);
}

async function open(step: WrapStep, message: Message, run: Run): Promise<void> {
  const failed = isFailure(message.status);
  const expected = failed ? step.failure : step.success;
  if (!expected && (failed || step.options.httpStatus !== 200)) return;
  const isFile = await isUnwrapped(message, run);
  // A signature seldom covers the label, so a signed envelope stays one whatever it is called.
  if (isFile && !run.signed) return;

  const json = await wholeJson(message, run.context).catch((error) =>
    isFile ? NO_BYTES : Promise.reject(error),
  );
  const asSuccess = step.success && readTemplate(step.success, json);
  const asFailure = step.failure && readTemplate(step.failure, json);
  const shaped = asFailure?.shaped ? asFailure : asSuccess?.shaped ? asSuccess : undefined;
  if (!shaped && (isFile || !expected)) return;
  if (!shaped)
    throw new Fault(
      "bad_request",
      "no envelope: the body lacks the template's members, or repeats one",
    );

  const succeeded = !failed && asSuccess && isSuccess(step, asSuccess, message.status);
  const { values, numbers, body = utf8("null") } = succeeded ? asSuccess : shaped;
  if (run.signer) {
    const template = (
      succeeded || shaped === asSuccess ? step.success : step.failure
    ) as JsonTemplate;
    const signed = variablesOf(template).map(({ name }) => name);
    checkTimes(values, signed, toleranceOf(run.signer), run.context);
  }
  // Where the success template has a literal, only the other one can tell a failure's code and message.
  const told = (name: string): string | undefined =>
    values.get(name) ?? (succeeded ? undefined : asFailure?.values.get(name));
  const text = told("code");
  if (!succeeded && !failed) message.status = failureStatus(step, text);
  const isNumber = numbers.has("code") && `${Number(text)}` === text;
  message.own = {
    code: isNumber ? Number(text) : (text ?? message.own?.code),
    message: told("message") ?? message.own?.message,
  };
  message.hidden = !succeeded && isNull(body);

  if (run.inner !== "text" || message.hidden)
    replaceBody(message, Body.of(body), "json", JSON_TYPE);
  else if (body[0] === QUOTE)
    replaceBody(message, Body.of(utf8(unquoted(body))), "text", TEXT_TYPE);
  // null, true and 1234 would all pass for Base64.
  else
    throw new Fault(
      "bad_request",
      "the envelope's body is not the string that the step before it makes",
    );
}

export function wrap(options: WrapStep["options"], place: Diagnostics): WrapStep {
  const [success, failure] = (["success", "failure"] as const).map((kind) => {
    if (options[kind] === undefined) return undefined;
    const template = compileJson(options, kind, [...REPLY_VARIABLES, "body"], place);
    if (nodesOf(template).filter(containsBody).length > 1)
      place.at(kind).report("${body} may appear only once.");
    return template;
  });
  const listed = Object.values(options.codes ?? {}).flatMap((entry) => entry.code ?? []);
  const codeTypes = new Set<string>(["number", ...listed.map((each) => typeof each)]);
  const step: WrapStep = {
    name: "wrap",
    options,
    success,
    failure,
    yields: "json",
    seal: (message, run) => seal(step, codeTypes, message, run),
    open: (message, run) => open(step, message, run),
  };
  return step;
}
