import { stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 100;

async function versionOf(path: string): Promise<string> {
  const found = await stat(path).catch(() => undefined);
  return found ? `${found.ino} ${found.size} ${found.mtimeMs} ${found.ctimeMs}` : "missing";
}

/**
 * Yields once for each save from now on, and throws when `signal` fires. It polls, since file
 * events miss saves by rename, symbolic links and some mounts.
 */
export async function saves(path: string, signal: AbortSignal): Promise<AsyncIterable<void>> {
  let yielded = await versionOf(path);
  return (async function* () {
    for (let seen = yielded; ; ) {
      await sleep(POLL_MS, undefined, { signal });
      const earlier = seen;
      seen = await versionOf(path);
      // Editors save in several steps, so wait until two polls agree.
      if (seen === yielded || seen !== earlier) continue;
      yielded = seen;
      yield;
    }
  })();
}
