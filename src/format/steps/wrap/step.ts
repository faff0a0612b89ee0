import { isRecord } from "../../../collections.ts";
import { JSON_TYPE } from "../../../http/media.ts";
import type { Diagnostics } from "../../../schema/diagnostics.ts";
import * as is from "../../../schema/is.ts";
import { help, option } from "../../../schema/options.ts";
import { namesOf } from "../../../schema/written.ts";
import {
  allVariablesOf,
  compileJson,
  containsBody,
  type JsonTemplate,
  nodesOf,
  variablesOf,
} from "../../../template/json-template.ts";
import {
  hasDigest,
  headersReadBy,
  isReadable,
  readsBody,
  type Variable,
} from "../../../template/parse.ts";
import { hasLiterals } from "../../../template/read-template.ts";
import { REPLY_VARIABLES, STEP_VARIABLES } from "../../../template/variables.ts";
import type { Caution, Envelope } from "../../facts.ts";
import { defineStep, type StepBehaviour } from "../../step.ts";
import { code, codesSchema } from "./codes.ts";
import { openEnvelope } from "./open.ts";
import { successCodeTypes } from "./outcome.ts";
import { codeMemberOf, lenientTemplate } from "./own-codes.ts";
import { sealEnvelope } from "./seal.ts";

const schema = is.object({
  success: option(
    is.unknown(),
    help("The JSON template for a success. Without one, a success stays as it is."),
  ),
  failure: option(
    is.unknown(),
    help("The JSON template for a status of 400 or more. Without one, a failure stays as it is."),
  ),
  ownFailure: option(
    is.unknown(),
    help("The JSON template for the failures that waxseal words itself. Default: that of failure."),
  ),
  codes: option(
    codesSchema,
    help('A code and a message for each cause ("bad_signature"), status ("404") or class ("5xx").'),
  ),
  httpStatus: option(is.oneOf(["keep", 200]), help("200 sends every envelope as HTTP 200.")),
  contentType: option(
    is.matching(/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/, "is not a content type."),
    help("The envelope's content type."),
  ),
  recognize: option(
    is.boolean(),
    help("Leave a body that already is this envelope. Default true, unless the format signs."),
  ),
  successCodes: option(
    is.array(code),
    help("Further codes that mean success when the envelope is opened."),
  ),
  codelessSuccess: option(
    is.unknown(),
    help("When opening: the JSON template of a success that states no code and no sub-code."),
  ),
  failsWhen: option(
    is.array(is.unknown()),
    help(
      "When opening: JSON templates. An answer with the literals of one is a failure, " +
        "and keeps its whole body.",
    ),
  ),
  statuses: option(
    is.record(
      is.matching(/^\*?[^*]+$/, 'must be a code, or "*" and the end of one.'),
      is.integer({ minimum: 400, maximum: 599 }),
    ),
    help('When opening: the status of a failure by its code or sub-code, such as "*_TIMEOUT".'),
  ),
  ownCodes: option(
    is.array(code, { minItems: 1 }),
    help("All the codes that the protocol has. A spread body that states one keeps it."),
  ),
  rest: option(
    is.exactly("body"),
    help("When opening, members that the template does not name go into the body."),
  ),
});

type Options = is.Infer<typeof schema>;

const variablesInAll = (templates: (JsonTemplate | undefined)[]): Variable[] =>
  templates.flatMap((each) => (each ? allVariablesOf(each) : []));

function compileFailsWhen({ failsWhen = [] }: Options, diagnostics: Diagnostics): JsonTemplate[] {
  return failsWhen.map((_, index) => {
    const template = compileJson(failsWhen, index, REPLY_VARIABLES, diagnostics);
    if (template.type !== "object" || !hasLiterals(template)) {
      diagnostics.at(index).report('must be an object with a literal, such as {"result": "FAIL"}.');
    }
    return template;
  });
}

type TemplateName = "success" | "failure" | "ownFailure" | "codelessSuccess";

function compileEnvelope(options: Options, diagnostics: Diagnostics): Envelope {
  const { codes, httpStatus = "keep", contentType = JSON_TYPE, rest = "left out" } = options;
  function templateOf(kind: TemplateName): JsonTemplate | undefined {
    if (options[kind] === undefined) return undefined;
    const template = compileJson(options, kind, [...STEP_VARIABLES, "body", "body."], diagnostics);
    if (nodesOf(template).filter(containsBody).length > 1) {
      diagnostics.at(kind).report("${body} may appear only once.");
    }
    return template;
  }
  const listed = Object.values(codes ?? {}).flatMap((entry) => entry.code ?? []);
  const templates = {
    success: templateOf("success"),
    failure: templateOf("failure"),
    ownFailure: templateOf("ownFailure"),
  };
  const { success } = templates;
  const ownCodes = options.ownCodes?.map(String);
  const usual = codes?.[200]?.code ?? codes?.["2xx"]?.code ?? 200;
  return {
    ...templates,
    successToRead: success && ownCodes ? lenientTemplate(success, ownCodes) : success,
    codelessSuccess: templateOf("codelessSuccess"),
    failsWhen: compileFailsWhen(options, diagnostics.at("failsWhen")),
    statuses: Object.entries(options.statuses ?? {}),
    codes,
    codeTypes: new Set(["number", ...listed.map((each) => typeof each)]),
    successCodeTypes: successCodeTypes(templates, [usual, ...(options.successCodes ?? [])]),
    successCodes: options.successCodes?.map(String) ?? [],
    ownCodes,
    rest,
    httpStatus,
    contentType,
    readsBody: variablesInAll(Object.values(templates)).some(readsBody),
    recognize: options.recognize,
  };
}

/** The request headers that a success's envelope depends on. */
function headersRead({ success, codes = {} }: Envelope): string[] {
  const message = codes[200]?.message ?? codes["2xx"]?.message;
  const ofLanguage = typeof message === "object" ? ["Accept-Language"] : [];
  return [...ofLanguage, ...headersReadBy(variablesInAll([success]))];
}

function summaryOf({ success, failure }: Options): string {
  const template = success ?? failure;
  return isRecord(template) ? `{${namesOf(template).join(", ")}}` : "";
}

/** Warns of each part of the body, and each time, that opening loses under its filters. */
function lostValues({ success }: Envelope): Caution[] {
  if (!success) return [];
  const hasBody = nodesOf(success).some(({ type }) => type === "body");
  const isDate = ({ filters }: Variable): boolean => filters.some(({ kind }) => kind === "time");
  const needed = variablesOf(success).filter(
    (each) =>
      (readsBody(each) ? !hasBody : each.toMilliseconds && !isDate(each)) && !hasDigest(each),
  );
  const kept = needed.filter(isReadable).map(({ name }) => `${name}.`);
  return needed
    .filter(({ name }) => !kept.some((each) => `${name}.`.startsWith(each)))
    .map(({ name, filters, toMilliseconds }) => {
      const loss = toMilliseconds
        ? "is not checked. Use ${timestamp}, ${timestampMs} or as(…)."
        : "is left out of the body. Take it as it comes, and translate it with reshape or requestReshape.";
      const message = `opening cannot undo ${filters.find(({ undo }) => !undo)?.name}, so \${${name}} ${loss}`;
      return { rule: "lossy-filter", message, when: "opening" };
    });
}

function compile(options: Options, diagnostics: Diagnostics): StepBehaviour {
  const envelope = compileEnvelope(options, diagnostics);
  const { success, failure, ownFailure, ownCodes, codelessSuccess, failsWhen } = envelope;
  if (ownCodes && !(success && codeMemberOf(success, ownCodes))) {
    const wanted = 'a success template with one of these codes beside "...": "${body}"';
    diagnostics.at("ownCodes").report(`needs ${wanted}.`);
  }
  if (codelessSuccess && !success) {
    diagnostics.at("codelessSuccess").report("needs a success template beside it.");
  }
  // With only that template, no body of the caller's or the origin's is ever changed.
  const changesNoBody = ownFailure && !success && !failure;
  return {
    facts: {
      purpose: "envelope",
      summary: summaryOf(options),
      output: { kind: changesNoBody ? "same" : "envelope", envelope },
      variables: variablesInAll([success, failure, ownFailure, codelessSuccess, ...failsWhen]),
      sentVariables: variablesInAll([success, failure, ownFailure]),
      readsHeaders: headersRead(envelope),
      cautions: lostValues(envelope),
    },
    seal: (message, env) => sealEnvelope(envelope, message, env),
    open: (message, env) => openEnvelope(envelope, message, env),
  };
}

export const wrap = defineStep({
  description: help("Puts the body into a JSON envelope."),
  options: schema,
  compile,
});
