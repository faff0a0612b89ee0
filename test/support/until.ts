import { vi } from "vitest";

/** Waits until `check` no longer throws, and gives its result. */
export const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });
