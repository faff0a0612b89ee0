// The check of the editor's text as it is typed, and the list of what that finds.

import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import type { Finding } from "../../workbench/lint/lint.ts";
import type { RouteView } from "../protocol.ts";
import { useLive } from "./api.ts";
import { Button } from "./parts/button.tsx";
import { Icon } from "./parts/icon.tsx";
import { counted } from "./parts/text.tsx";

interface Valid {
  text: string;
  routes: RouteView[];
  formats: string[];
}

export interface CheckedPolicy {
  /** The latest findings, which may be a few keystrokes behind the text. */
  findings: Finding[] | undefined;
  /** Whether the findings are for the current text. */
  current: boolean;
  /** The last text without errors, which the views keep showing while a new one is half typed. */
  valid: Valid | undefined;
  broken: boolean;
  error: string | undefined;
}

export function usePolicy(text: string): CheckedPolicy {
  const { input, last, error } = useLive("check", { text });
  const valid = useRef<Valid | undefined>(undefined);
  const { findings, routes, formats = [] } = last?.output ?? {};
  if (last && routes && routes !== valid.current?.routes)
    valid.current = { text: last.input.text, routes, formats };
  return {
    findings,
    current: last?.input === input,
    valid: valid.current,
    broken: !!last && !routes,
    error,
  };
}

interface Props {
  findings: readonly Finding[] | undefined;
  onGoTo(offset: number): void;
}

/** The errors and warnings under the editor. Each leads to its place. */
export function Findings({ findings, onGoTo }: Props): VNode {
  const errors = findings?.filter(({ severity }) => severity === "error").length ?? 0;
  const warnings = (findings?.length ?? 0) - errors;
  const counts = [
    errors ? counted(errors, "error") : "Valid",
    warnings && counted(warnings, "warning"),
  ];
  return (
    <section class="findings" aria-label="Problems">
      <div class="findings-bar">
        <p role="status" class={findings && (errors ? "error" : "good")}>
          {findings && <Icon name={errors ? "error" : "good"} />}
          {findings ? counts.filter(Boolean).join(", ") : "Checking…"}
        </p>
        <p class="keys">
          <kbd>Ctrl</kbd> <kbd>Space</kbd> completes
        </p>
      </div>
      {errors + warnings > 0 && (
        <ul>
          {findings?.map(({ severity, line, column, place, message, offset }) => (
            <li key={`${offset} ${message}`}>
              <Button onClick={() => onGoTo(offset)}>
                <Icon name={severity} label={severity} />
                <span>
                  {place && <code>{place}: </code>}
                  {message}
                </span>
                <span class="position">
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
