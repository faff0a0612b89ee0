import { type Waxseal, waxseal } from "./app/app.ts";

export { Replays } from "./replay/replays.ts";

/** The Worker that needs no code: every request goes to the origin, by the policy in KV. */
const worker: Pick<Waxseal, "fetch"> = { fetch: waxseal().fetch };

export default worker;
