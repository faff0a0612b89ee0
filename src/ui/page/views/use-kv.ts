import { useMemo, useState } from "preact/hooks";
import type { KvState, Output } from "../../protocol.ts";
import { useLive } from "../api.ts";

export type Compared = KvState & Output<"compare">;

interface Kv {
  state: Compared | undefined;
  error: string | undefined;
  pending: boolean;
  readAgain(): void;
}

/**
 * What KV holds, read whenever the view is shown, and how the file differs from that at each of its
 * revisions.
 */
export function useKv(shown: boolean, revision: string | null): Kv {
  const [round, setRound] = useState(0);
  const read = useLive(
    "kv",
    useMemo(() => (shown ? {} : undefined), [shown, round]),
  );
  const held = read.last?.output;
  const compared = useLive(
    "compare",
    useMemo(() => (shown && held ? { stored: held.stored } : undefined), [shown, held, revision]),
  );
  const error = read.error ?? compared.error;
  return {
    state: !error && held && compared.last ? { ...held, ...compared.last.output } : undefined,
    error,
    pending: read.pending || compared.pending,
    readAgain: () => setRound((count) => count + 1),
  };
}
