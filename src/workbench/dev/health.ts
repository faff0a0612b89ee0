import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { valueAt } from "../project/config.ts";

const RETRY_MS = 200;

export type Health = "ok" | "no_policy" | "key_unavailable" | "other_failure" | "not_waxseal";

/** Asks a local Worker's `/_waxseal/health`, until it answers. */
export async function askHealth(url: string, signal: AbortSignal): Promise<Health> {
  const id = randomUUID();
  const init = { signal, redirect: "manual", headers: { "x-request-id": id } } as const;
  let response: Response | undefined;
  while (!response)
    response = await fetch(`${url}/_waxseal/health`, init).catch(() =>
      sleep(RETRY_MS, undefined, { signal }),
    );

  // An app may answer 200 to any path, but is unlikely to echo the id and say "ok" as well.
  if (response.ok && response.headers.get("x-request-id") === id) {
    const body = await response.json().catch(() => undefined);
    return valueAt(body, "status") === "ok" ? "ok" : "not_waxseal";
  }
  await response.body?.cancel();
  const cause = response.headers.get("waxseal-error");
  if (cause === "no_policy" || cause === "key_unavailable") return cause;
  return cause ? "other_failure" : "not_waxseal";
}
