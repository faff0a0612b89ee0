import { compileWith } from "./files.ts";
import { type Simulated, simulate } from "./preview/simulate.ts";
import type { Preview, PreviewInput } from "./preview/types.ts";

export type { Preview, PreviewInput };

/** Runs one request through a policy's text. An invalid policy rejects with a `PolicyError`. */
export const simulateText = async (policyText: string, input: PreviewInput): Promise<Simulated> =>
  simulate(compileWith(policyText, input), input);

/** Shows what a policy does with one request. */
export const preview = async (policyText: string, input: PreviewInput): Promise<Preview> =>
  (await simulateText(policyText, input)).preview;
