import { useEffect, useMemo, useState } from "preact/hooks";
import type { Input } from "../../protocol.ts";
import { call, type Live, reasonOf, useLive } from "../api.ts";

export interface CasesOfPolicy {
  run: Live<"cases">;
  /** What became of saving the sample that is shown, if that was asked for. */
  saving: "under way" | "saved" | { error: string } | undefined;
  save(): void;
}

/** Runs the cases whenever the policy changes, and adds the preview's sample to them. */
export function useCases(sample: Input<"saveCase"> | undefined): CasesOfPolicy {
  const [round, setRound] = useState(0);
  const [last, setLast] = useState<{ sample: object; state: CasesOfPolicy["saving"] }>();
  const again = (): void => setRound((count) => count + 1);
  // The cases are edited in another window, so they are read again on the way back.
  useEffect(() => addEventListener("focus", again), []);
  const text = sample?.text;
  const input = useMemo(() => (text === undefined ? undefined : { text }), [text, round]);
  const saving = last && last.sample === sample ? last.state : undefined;

  async function save(): Promise<void> {
    if (!sample || typeof saving === "string") return;
    setLast({ sample, state: "under way" });
    const state = await call("saveCase", sample).then(
      () => "saved" as const,
      (error) => ({ error: reasonOf(error) }),
    );
    setLast({ sample, state });
    again();
  }
  return { run: useLive("cases", input), saving, save };
}
