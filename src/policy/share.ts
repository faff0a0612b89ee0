// `when.share`: a part of the traffic, chosen by a hash, so that each caller stays on one side.

import { sha256 } from "@noble/hashes/sha2.js";
import { utf8 } from "../bytes/bytes.ts";
import { attempt, Fault } from "../fault.ts";
import type { RequestHead } from "../http/head.ts";
import { type Diagnostics, suggestion } from "../schema/diagnostics.ts";
import * as is from "../schema/is.ts";
import { about, help } from "../schema/options.ts";
import type { Variable } from "../template/parse.ts";
import {
  compileText,
  headersReadBy,
  readsAddress,
  variablesIn,
  withFallbacks,
} from "../template/parse.ts";
import { renderText } from "../template/render.ts";
import { Stamp } from "../template/scope.ts";
import { SHARE_VARIABLES } from "../template/variables.ts";
import { type Pattern, paramsOf, viewPath } from "./pattern.ts";

export const shareSchema = is.object({
  percent: about(
    { ...is.number(), minimum: 0, maximum: 100 },
    help("How many of a hundred texts are inside, down to 0.01."),
  ),
  by: about(
    is.string({ minLength: 1 }),
    help("A text template that tells callers apart, such as ${header.x-user}."),
  ),
});

export interface Share {
  kind: "share";
  subject: string;
  /** The request headers that it consults. */
  headers: readonly string[];
  percent: number;
  /** The template as it was written. */
  by: string;
  variables: readonly Variable[];
  /** Its text comes from the request's path, so one caller may be on both sides. */
  isByPath: boolean;
  textOf(request: RequestHead): string;
}

/**
 * A text's place among all texts, from 0 to 99.99. An empty one has none. Any change to this would
 * move callers to the other side in the middle of a rollout.
 */
export function positionOf(text: string): number | undefined {
  if (text === "") return undefined;
  const { buffer, byteOffset } = sha256(utf8(text));
  return (new DataView(buffer, byteOffset).getUint32(0) % 10_000) / 100;
}

export const isInside = ({ percent }: Share, text: string): boolean =>
  percent === 100 || (positionOf(text) ?? 100) < percent;

/** What a share's template may read of its route. */
export interface Context {
  pattern: Pattern;
  vars: ReadonlyMap<string, string>;
}

export function compileShare(
  { percent, by }: is.Infer<typeof shareSchema>,
  { pattern, vars }: Context,
  diagnostics: Diagnostics,
): Share {
  const at = diagnostics.at("by");
  const template = compileText(by, SHARE_VARIABLES, at);
  const variables = withFallbacks(variablesIn(template));
  const needless = variables.flatMap(({ filters }) => filters).find((it) => it.digest ?? it.table);
  if (needless)
    at.report(`the filter ${needless.name} has no use here: the text is hashed as it is.`);
  const params = pattern.segments.flatMap((each) => (typeof each === "string" ? [] : each.param));
  for (const { name, member, takes } of variables) {
    if (takes === "path parameter" && !(member === "*" ? pattern.rest : params.includes(member)))
      at.report(`\${${name}} is no parameter of this route's match. ${suggestion(member, params)}`);
  }
  const reads = (kind: Variable["takes"]): boolean => variables.some(({ takes }) => takes === kind);
  const readsParams = reads("path parameter");

  function textOf(request: RequestHead): string {
    const { pathname } = request.url;
    const matched = readsParams ? paramsOf(pattern, viewPath(pathname), pathname) : undefined;
    const state = { params: matched?.params, vars };
    const context = { request, state, stamp: new Stamp(), keyId: undefined, vary: undefined };
    const message = { ...request, type: "request", variables: undefined } as const;
    // A value that a filter refuses is no value.
    return attempt(() => renderText(template, { context, message }), Fault) ?? "";
  }
  const headers = [...headersReadBy(variables), ...(reads("cookie") ? ["Cookie"] : [])];
  const isByPath = readsParams || variables.some(readsAddress);
  return {
    kind: "share",
    subject: `share by ${by}`,
    headers,
    percent,
    by,
    variables,
    isByPath,
    textOf,
  };
}
