// Faults that show only when a route's settings are taken together.
import { type BoundStep, envelopeIn, type Format } from "../format/format.ts";
import { nearestShaping, type Step } from "../format/step.ts";
import type { Diagnostics } from "../schema/diagnostics.ts";
import { containsBody, nodesOf } from "../template/json-template.ts";
import { unsetVar } from "../template/read-text.ts";
import { ownVariablesOf } from "./plan.ts";
import { FORMAT_SETTINGS, type FormatSetting, type Route, type Settings } from "./route.ts";

/**
 * Whether a step signs the body that the steps before it made. `allowUnsigned` may leave that out.
 */
function signsBody({ step, position }: BoundStep): boolean {
  const { coverage } = step.facts;
  if (!coverage || coverage.body === "none") return false;
  const { vouchesFor = () => true } = coverage;
  const inner = nearestShaping(position.inner.toReversed());
  const template = inner && envelopeIn(inner)?.success;
  if (vouchesFor() || template?.type !== "object") return vouchesFor();
  const holders = template.members.filter(({ value }) => nodesOf(value).some(containsBody));
  return holders.length > 0 && holders.every(({ name }) => vouchesFor(name.join("")));
}

/** An unauthenticated cipher that would decrypt a message before any signature is verified. */
export function exposedCipher(
  { bound }: Format,
  counts: (cipher: NonNullable<Step["facts"]["cipher"]>) => boolean = () => true,
): Step["facts"]["cipher"] {
  const isExposed = ({ facts: { cipher } }: Step): boolean =>
    cipher !== undefined && !cipher.authenticated && counts(cipher);
  const first = bound.findLast((each) => signsBody(each) || isExposed(each.step));
  return first?.step.facts.cipher;
}

/** Reports what makes a format unfit for the setting that names it. */
export function checkFormatUse(
  setting: FormatSetting,
  format: Format,
  diagnostics: Diagnostics,
): void {
  // Its errors are a padding oracle, unless a signature check rejects forged messages first.
  const cipher =
    setting === "requestFormat" && exposedCipher(format, ({ allowWeak }) => !allowWeak);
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
