import type { MessageContext, Observer } from "../format/context.ts";
import type { Destination } from "../gateway/origin/destination.ts";
import type { KeyTable } from "../policy/keys.ts";
import type { RequestState } from "../template/scope.ts";
import type { Ending } from "./report.ts";

/** What a preview or a policy test passes in, to run the Worker's code with no network. */
export interface Simulation {
  /** In place of the route's origin. */
  destination: Destination;
  /** In place of the route's keys. */
  keys: KeyTable;
  /** Milliseconds since 1970. Default: the real time. */
  clock?: (() => number) | undefined;
  observer?: Observer | undefined;
  onLeftOut?: MessageContext["onLeftOut"];
  /** Is given what templates know of the request, which fills in as that is opened. */
  onState?(state: RequestState): void;
  /** In place of the log and the metrics. */
  onEnd(ending: Ending): void;
}
