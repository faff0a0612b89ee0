// The setting `respond`: a reply that the policy itself holds.

import { hasNoContent, isFailure } from "../http/status.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { help, option } from "../schema/options.ts";
import { allVariablesOf, compileJson, type JsonTemplate } from "../template/json-template.ts";
import { compileText, type TextTemplate, type Variable, variablesIn } from "../template/parse.ts";
import { REQUEST_VARIABLES } from "../template/variables.ts";

export const respondSchema = is.union([
  is.object({
    status: option(is.integer({ minimum: 200, maximum: 599 }), help("Default 200.")),
    body: option(is.unknown(), help("A JSON template.")),
    text: option(is.string(), help("A text template, which is sent as text/plain.")),
  }),
  is.exactly(false),
]);

/** It has a `body`, a `text` or neither. */
export interface Respond {
  status: number;
  body?: JsonTemplate;
  text?: TextTemplate;
}

export function compileRespond(
  spec: is.Infer<typeof respondSchema>,
  diagnostics: Diagnostics,
): Respond | undefined {
  if (!spec) return undefined;
  const { status = 200, body, text } = spec;
  if (body === undefined && text === undefined) return { status };
  if (body !== undefined && text !== undefined)
    diagnostics.report('takes "body" or "text", not both.');
  if (hasNoContent(status) || status === 304) diagnostics.report(`a ${status} cannot have a body.`);
  return text === undefined
    ? { status, body: compileJson(spec, "body", REQUEST_VARIABLES, diagnostics) }
    : { status, text: compileText(text, REQUEST_VARIABLES, diagnostics.at("text")) };
}

/** Whether a route with this setting refuses every request. */
export const isRefusal = (respond: Respond | undefined): boolean =>
  respond !== undefined && isFailure(respond.status);

export const variablesOfRespond = ({ body, text = [] }: Respond): Variable[] =>
  body ? allVariablesOf(body) : variablesIn(text);
