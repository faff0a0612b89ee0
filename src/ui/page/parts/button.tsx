import type { ButtonHTMLAttributes, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Icon } from "./icon.tsx";

const OUTCOME_SHOWN_MS = 1500;

/** It ignores clicks while `aria-disabled`, which unlike `disabled` lets it keep the focus. */
export function Button({ onClick, ...rest }: ButtonHTMLAttributes & { onClick(): void }): VNode {
  return <button type="button" onClick={() => rest["aria-disabled"] || onClick()} {...rest} />;
}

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
      <Button class="quiet square" aria-label={name} title={name} onClick={copy}>
        <Icon name={outcome === "Copied" ? "good" : "copy"} />
      </Button>
      <span aria-live="polite">{outcome}</span>
    </span>
  );
}
