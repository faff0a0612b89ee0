import { Fault } from "../fault.ts";

/** Lists a mark for each waxseal route that has passed the request on. */
const VIA = "waxseal-via";
/** On a failure caused by a loop. The status cannot say it, since a format may send failures as 200. */
const LOOP = "waxseal-loop";
const MAX_HOPS = 8;

const looped = (): Fault =>
  new Fault(
    "origin_unreachable",
    "the origin leads back to this Worker; name the API's own address",
    {
      message: "The origin leads back to this gateway, in a loop.",
      headers: { [LOOP]: "true" },
    },
  );

/** Marks a request on its way out, and refuses one that this very route has sent to this very origin before. */
export function markHop(arrived: Headers, headers: Headers, mark: string): void {
  const marks = arrived.get(VIA)?.split(/\s*,\s*/) ?? [];
  if (marks.includes(mark) || marks.length >= MAX_HOPS) throw looped();
  headers.set(VIA, [...marks, mark].join(", "));
}

export function assertNoLoop(headers: Headers): void {
  if (headers.has(LOOP)) throw looped();
}
