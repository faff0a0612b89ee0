import { stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 100;

async function stampOf(path: string): Promise<string> {
  const found = await stat(path).catch(() => undefined);
  return found ? `${found.ino} ${found.size} ${found.mtimeMs} ${found.ctimeMs}` : "missing";
}

/**
 * Yields once for each save from now on, and throws when `signal` fires. It polls the path, which also follows
 * saves by rename, links, and mounts that send no events.
 */
export async function saves(path: string, signal: AbortSignal): Promise<AsyncIterable<void>> {
  let told = await stampOf(path);
  return (async function* () {
    for (let seen = told; ; ) {
      await sleep(POLL_MS, undefined, { signal });
      const earlier = seen;
      seen = await stampOf(path);
      // Editors save in several steps, so the file must have come to rest.
      if (seen === told || seen !== earlier) continue;
      told = seen;
      yield;
    }
  })();
}
