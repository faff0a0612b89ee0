import type { Step } from "../../format/step.ts";
import { isSign } from "../../format/steps/sign.ts";
import type { Policy } from "../../policy/compile.ts";
import { type Concern, distinct, everyRoute, settingPath } from "./concern.ts";

const PARTS = ["method", "target", "time"] as const;
type Coverage = Partial<Record<(typeof PARTS)[number], boolean>>;

function coverage(step: Step): Coverage {
  if (isSign(step)) {
    // A policy is valid only if each time that it sends is signed.
    const sendsTime = /(?<!\$)\$\{\s*time(stamp(Ms)?)?\s*[|}]/.test(JSON.stringify(step.options));
    return { method: step.over.uses("method"), target: step.over.uses("target"), time: sendsTime };
  }
  if (step.name !== "httpSignature") return {};
  const { components } = step.options as { components?: string[] };
  const has = (name: string): boolean =>
    components?.some((listed) => listed.toLowerCase().replace(/"|;req$/g, "") === name) ?? true;
  const target = has("@target-uri") || has("@request-target") || (has("@path") && has("@query"));
  return { method: has("@method"), target, time: true };
}

/** Request signatures that leave room to replay or to reshape a request. */
export function weakRequestSignatures(policy: Policy): Concern[] {
  const concerns: Concern[] = [];
  for (const route of everyRoute(policy)) {
    const { steps, signs } = route.requestFormat;
    if (!signs) continue;
    const path = settingPath(policy, route, "requestFormat");
    const covered = steps.map(coverage);
    const missing = PARTS.filter((part) => !covered.some((each) => each[part]));
    if (missing.length > 0) {
      const parts = new Intl.ListFormat("en-GB").format(missing.map((part) => `the ${part}`));
      const message = `the request signature leaves out ${parts}, so a captured request can be replayed ${missing.includes("time") ? "at any time" : "on another call"}. The format signed-request covers all three.`;
      concerns.push({ rule: "request-signature-coverage", path, message });
    }
    if (steps.some((step) => isSign(step) && step.over.uses("sorted") && !step.over.uses("body"))) {
      const message =
        'the request signature is over ${sorted}, where {"a":"1&b=2"} and {"a":"1","b":"2"} sign alike. Sign ${body} if the caller can.';
      concerns.push({ rule: "request-signature-sorted", path, message });
    }
  }
  return distinct(concerns);
}
