import { IttyRouter, json } from "itty-router";
import { Fault } from "../fault.ts";
import type { Policy } from "../policy/compile.ts";
import type { Arrival } from "./exchange.ts";
import { type CodeFormats, surveyKeys } from "./key-survey.ts";

export const RESERVED_PREFIX = "/_waxseal/";

/** What the reserved routes report on. */
export interface Standing {
  arrival: Arrival;
  policy: Policy;
  /** Why the stored policy is not the one in use. */
  problem: string | undefined;
  inCode: CodeFormats;
}

/** Anyone can ask, so the answer gives the cause and only the log gives the details. */
async function health(_: unknown, { arrival, policy, problem, inCode }: Standing): Promise<Response> {
  if (problem)
    throw new Fault("no_policy", problem, { message: "The stored policy is unusable. The last good one is in use." });
  const { faults } = await surveyKeys(policy, arrival.env, inCode);
  if (faults.length > 0) {
    throw new Fault("key_unavailable", faults.map(({ detail }) => detail).join("; "), {
      status: 503,
      message: "A key that the policy needs is unusable.",
    });
  }
  return json({ status: "ok" }, { headers: { "cache-control": "no-store", "x-request-id": arrival.requestId } });
}

async function jwks(_: unknown, { arrival, policy, inCode }: Standing): Promise<Response> {
  const headers = {
    "cache-control": "public, max-age=60",
    "access-control-allow-origin": "*",
    "x-request-id": arrival.requestId,
  };
  return json({ keys: (await surveyKeys(policy, arrival.env, inCode)).jwks }, { headers });
}

const router = IttyRouter({ base: RESERVED_PREFIX });
for (const method of [router.get, router.head]) {
  method("health", health);
  method("jwks.json", jwks);
}

/** The answer of `/_waxseal/health` or `/_waxseal/jwks.json`. Undefined for any other request. */
export function answerReserved(standing: Standing): Promise<Response | undefined> {
  const { method, url } = standing.arrival.request;
  return router.fetch({ method, url }, standing);
}
