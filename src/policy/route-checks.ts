import type { Format } from "../format/format.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import { unsetVar } from "../template/read-text.ts";
import { ownVariablesOf } from "./plan.ts";
import { FORMAT_SETTINGS, type FormatSetting, type Route, type Settings } from "./route.ts";

/** Reports what makes a format unfit for the setting that names it. */
export function checkFormatUse(
  setting: FormatSetting,
  format: Format,
  diagnostics: Diagnostics,
): void {
  // Its errors are a padding oracle, unless a signature check rejects forged messages first.
  const cipher =
    setting === "requestFormat" && format.exposedCiphers.findLast(({ allowWeak }) => !allowWeak);
  if (cipher) {
    diagnostics.report(
      `${cipher.name} may open a request only after a signature. ` +
        'Add a signing step after it, use AES-GCM, or set "allowWeak": true.',
    );
  }
  const isOfResponses = setting === "format" || setting === "originFormat";
  const hasQuery = format.steps.some(
    ({ facts: { output } }) => output.kind === "fields" && output.query,
  );
  if (isOfResponses && hasQuery)
    diagnostics.report('a response has no query, so a form cannot have "query" here.');
}

/** Whether some route takes every request, so that the defaults serve none. */
export const hasCatchAll = (routes: readonly Route[]): boolean =>
  routes.some(
    ({ pattern, conditions }) =>
      pattern.rest && !pattern.methods && pattern.segments.length + conditions.length === 0,
  );

export function checkRoute(settings: Settings, diagnostics: Diagnostics): void {
  const { originRequestFormat, requestFormat, trustCallers, vars } = settings;
  if (originRequestFormat.signs && !requestFormat.signs && !trustCallers) {
    diagnostics.report(
      "originRequestFormat signs for anyone who can reach this route. Give it a requestFormat " +
        'that verifies a signature, or set "trustCallers": ' +
        "true if something else keeps others out.",
    );
  }
  if (settings.once && requestFormat.toleranceSeconds === undefined) {
    diagnostics.report(
      '"once" needs a requestFormat that signs a time, such as signed-request, or each request ' +
        'would have to be remembered for ever. Give the route one, or set "once": false.',
    );
  }
  const formats = FORMAT_SETTINGS.flatMap((name) => settings[name].variables);
  const unset = unsetVar([...formats, ...ownVariablesOf(settings)], vars);
  if (unset) diagnostics.report(`\${vars.${unset}} is not set. Add "${unset}" to "vars".`);
}
