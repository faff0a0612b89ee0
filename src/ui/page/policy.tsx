// The check of the editor's text as it is typed, and the list of what that finds.

import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import type { Finding } from "../../workbench/lint/findings.ts";
import { totalOf } from "../../workbench/words.ts";
import { useLive } from "./api.ts";
import { Button } from "./parts/controls.tsx";
import { Icon } from "./parts/icon.tsx";
import { counted } from "./parts/notice.tsx";

export type CheckedPolicy = ReturnType<typeof usePolicy>;

export function usePolicy(text: string) {
  const { input, last, error } = useLive("check", { text });
  const valid = useRef<typeof last>(undefined);
  if (last?.output.routes) valid.current = last;
  return {
    /** The latest findings, which may be a few keystrokes behind the text. */
    findings: last?.output.findings,
    /** Whether the findings are for the current text. */
    current: last?.input === input,
    /** The last text without errors, which the views keep showing while a new one is half typed. */
    valid: valid.current && { ...valid.current.input, ...valid.current.output },
    broken: last !== valid.current,
    error,
  };
}

interface Props {
  findings: readonly Finding[] | undefined;
  onGoTo(offset: number): void;
}

/** The errors and warnings under the editor. Each leads to its place. */
export function Findings({ findings, onGoTo }: Props): VNode {
  const errors = totalOf(findings?.filter(({ severity }) => severity === "error") ?? []);
  const warnings = totalOf(findings ?? []) - errors;
  const counts = [
    errors ? counted(errors, "error") : "Valid",
    warnings && counted(warnings, "warning"),
  ];
  return (
    <section class="findings" aria-label="Problems">
      <div class="findings-bar">
        <p role="status" class={`row ${errors ? "error" : "good"}`}>
          {findings && <Icon name={errors ? "error" : "good"} />}
          {findings ? counts.filter(Boolean).join(", ") : "Checking…"}
        </p>
        <p class="muted">
          <kbd>Ctrl</kbd> <kbd>Space</kbd> completes
        </p>
      </div>
      {errors + warnings > 0 && (
        <ul>
          {findings?.map(({ severity, line, column, place, message, offset }) => (
            <li key={`${offset} ${message}`}>
              <Button class="row" onClick={() => onGoTo(offset)}>
                <Icon name={severity} label={severity} />
                <span>
                  {place && <code class="muted">{place}: </code>}
                  {message}
                </span>
                <span class="muted position">
                  {line}:{column}
                </span>
              </Button>
            </li>
          ))}
        </ul>
      )}
    </section>
  );
}
