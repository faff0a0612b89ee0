import { compileWith } from "./policy-file.ts";
import { simulate } from "./preview/simulate.ts";
import type { Preview, PreviewInput } from "./preview/types.ts";

export type { Preview, PreviewInput };

/** Shows what a policy does with one request. An invalid policy throws a `PolicyError`. */
export const preview = async (policyText: string, input: PreviewInput): Promise<Preview> =>
  (await simulate(compileWith(policyText, input), input)).preview;
