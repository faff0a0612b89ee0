import { Fault } from "../fault.ts";

/** A request header that lists the id of each waxseal route that has forwarded the request. */
const VIA = "waxseal-via";
/** A response header that reports a loop. A status cannot, since failures may be sent as 200. */
const LOOP = "waxseal-loop";
const MAX_HOPS = 8;

const loopFault = (): Fault =>
  new Fault(
    "origin_unreachable",
    "the origin leads back to this Worker; name the API's own address",
    {
      message: "The origin leads back to this gateway, in a loop.",
      headers: { [LOOP]: "true" },
    },
  );

/** Adds a hop to an outgoing request. Throws if the request has taken the same hop before. */
export function markHop(arrived: Headers, headers: Headers, hop: string): void {
  const hops = arrived.get(VIA)?.split(/\s*,\s*/);
  if (hops && (hops.includes(hop) || hops.length >= MAX_HOPS)) throw loopFault();
  headers.set(VIA, hops ? [...hops, hop].join(", ") : hop);
}

export function assertNoLoop(headers: Headers): void {
  if (headers.has(LOOP)) throw loopFault();
}
