import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Icon } from "./icon.tsx";

const OUTCOME_SHOWN_MS = 1500;

/** `what` completes the button's name: "Copy the body". */
export function Copy({ text, what }: { text: string; what: string }): VNode {
  const [outcome, setOutcome] = useState<"Copied" | "Not copied">();
  useEffect(() => {
    const timer = outcome && setTimeout(() => setOutcome(undefined), OUTCOME_SHOWN_MS);
    return () => clearTimeout(timer);
  }, [outcome]);
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(text).then(
      () => setOutcome("Copied"),
      () => setOutcome("Not copied"),
    );
  const name = `Copy ${what}`;
  return (
    <span class="copy">
      <button type="button" class="quiet" aria-label={name} title={name} onClick={copy}>
        <Icon name={outcome === "Copied" ? "good" : "copy"} />
      </button>
      <span aria-live="polite">{outcome}</span>
    </span>
  );
}
