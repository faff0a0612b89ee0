import { waxseal } from "./app/app.ts";
import type { Waxseal } from "./app/types.ts";

export { Replays } from "./replay/replays.ts";

/**
 * The Worker that needs no code: every request goes to the origin, by the policy in KV.
 *
 * @example
 * // worker.js
 * export { default, Replays } from "waxseal/worker";
 */
const worker: Pick<Waxseal, "fetch"> = { fetch: waxseal().fetch };

export default worker;
