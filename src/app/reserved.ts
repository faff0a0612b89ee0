import { IttyRouter } from "itty-router";
import { utf8 } from "../bytes/bytes.ts";
import { Fault } from "../fault.ts";
import { replaceBody, responseMessage } from "../format/message.ts";
import { failPlainly } from "../gateway/failure.ts";
import { send } from "../gateway/send.ts";
import { Body } from "../http/body.ts";
import { JSON_TYPE } from "../http/media.ts";
import type { Policy } from "../policy/compile.ts";
import { checkReplaysSetup } from "../replay/claim.ts";
import type { WorkerHost } from "./host.ts";
import { type CodeFormats, recentSurvey } from "./key-survey.ts";
import { NO_POLICY } from "./log.ts";

export const RESERVED_PREFIX = "/_waxseal/";

/** What the reserved routes report on. */
export interface AppState {
  host: WorkerHost;
  policy: Policy;
  /** False where there is neither a KV binding nor a policy in code, so that `policy` is empty. */
  hasPolicy: boolean;
  /** Why the stored policy is not the one in use. */
  problem: string | undefined;
  inCode: CodeFormats;
}

interface Answer {
  data: object;
  headers: Record<string, string>;
}

/** Anyone can ask, so the answer gives the cause and only the log gives the details. */
async function health(state: AppState): Promise<Answer> {
  const { host, policy, hasPolicy, problem, inCode } = state;
  if (problem)
    throw new Fault("no_policy", problem, {
      message: "The stored policy is unusable. The last good one is in use.",
    });
  const { faults } = await recentSurvey(policy, host.env, inCode);
  if (faults.length > 0) {
    throw new Fault("key_unavailable", faults.map(({ detail }) => detail).join("; "), {
      status: 503,
      message: "A key that the policy needs is unusable.",
    });
  }
  if (policy.replayWindowSeconds !== undefined) checkReplaysSetup(host.env);
  const data = hasPolicy ? { status: "ok" } : { status: "ok", policy: "none", message: NO_POLICY };
  return { data, headers: { "cache-control": "no-store" } };
}

async function jwks({ host, policy, inCode }: AppState): Promise<Answer> {
  const headers = { "cache-control": "public, max-age=60", "access-control-allow-origin": "*" };
  return { data: { keys: (await recentSurvey(policy, host.env, inCode)).jwks }, headers };
}

async function answer(route: string, work: Promise<Answer>, host: WorkerHost): Promise<Response> {
  const { arrival } = host;
  try {
    const { data, headers: own } = await work;
    const headers = new Headers({
      ...own,
      "content-type": JSON_TYPE,
      "x-request-id": arrival.id,
    });
    const message = responseMessage(200, headers);
    replaceBody(message, Body.of(utf8(JSON.stringify(data))), "json");
    return send(message, { arrival, host }, { route, format: "" });
  } catch (error) {
    return failPlainly(error, arrival, host, route);
  }
}

const router = IttyRouter({ base: RESERVED_PREFIX });
for (const [name, work] of Object.entries({ health, "jwks.json": jwks })) {
  const handler = (_: unknown, state: AppState): Promise<Response> =>
    answer(RESERVED_PREFIX + name, work(state), state.host);
  router.get(name, handler).head(name, handler);
}

/** The answer of `/_waxseal/health` or `/_waxseal/jwks.json`. Undefined for any other request. */
export function answerReserved(state: AppState): Promise<Response | undefined> {
  const { method, url } = state.host.arrival.request;
  return router.fetch({ method, url }, state);
}
