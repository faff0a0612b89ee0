import { Fault } from "../fault.ts";

/**
 * Waits for work until it has stood still for `timeoutMs`. The work calls `moved` to start the wait anew, which only
 * notes the time, since a timer for each part of a body would cost more than checking that part.
 */
export function withIdleTimeout<T>(
  timeoutMs: number,
  missing: string,
  work: (moved: () => void) => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    let movedAt: number | undefined;
    const check = (): void => {
      const left = movedAt === undefined ? 0 : movedAt + timeoutMs - Date.now();
      movedAt = undefined;
      if (left > 0) timer = setTimeout(check, Math.min(left, timeoutMs));
      else reject(new Fault("origin_timeout", `${missing} within timeoutMs, ${timeoutMs}`));
    };
    let timer = setTimeout(check, timeoutMs);
    work(() => {
      movedAt = Date.now();
    }).then(
      (result) => {
        clearTimeout(timer);
        resolve(result);
      },
      (error: unknown) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}
