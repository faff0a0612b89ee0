// The check of the editor's text as it is typed, and the list of what that finds.

import type { ButtonHTMLAttributes, VNode } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { Finding } from "../../workbench/lint/findings.ts";
import { totalOf } from "../../workbench/words.ts";
import { useLive } from "./api.ts";
import { type Follow, follower } from "./follow.ts";
import { Button } from "./parts/controls.tsx";
import { Icon } from "./parts/icon.tsx";
import { counted } from "./parts/notice.tsx";

export type CheckedPolicy = ReturnType<typeof usePolicy>;

const useFollower = (checked: string | undefined, text: string): Follow =>
  useMemo(() => follower(checked ?? text, text), [checked, text]);

/** `worker` changes with the configuration and the secrets, on which some warnings depend. */
export function usePolicy(text: string, worker: string) {
  const { input, last, error } = useLive("check", { text }, worker);
  const valid = useRef<typeof last>(undefined);
  if (last?.output.cards) valid.current = last;
  const followValid = useFollower(valid.current?.input.text, text);
  return {
    /** The latest findings, which may be a few keystrokes behind the text. */
    findings: error ? undefined : last?.output.findings,
    /** Finds their places in the current text. */
    follow: useFollower(last?.input.text, text),
    /** Whether the findings are for the current text. */
    current: last?.input === input,
    /** The last text without errors, which the views keep showing while a new one is half typed. */
    valid: valid.current && {
      ...valid.current.input,
      ...valid.current.output,
      follow: followValid,
    },
    broken: last !== valid.current,
    error,
  };
}

export interface GoToProps {
  /** Unset where the place cannot be found in the editor's text. */
  offset: number | undefined;
  onGoTo(offset: number): void;
}

/** A button that leads to a place in the editor. */
export function GoTo({ offset, onGoTo, ...rest }: GoToProps & ButtonHTMLAttributes): VNode {
  const isLost = offset === undefined;
  return (
    <Button
      {...rest}
      aria-disabled={isLost}
      title={isLost ? "The text has changed, and this is not found in it." : undefined}
      onClick={() => isLost || onGoTo(offset)}
    />
  );
}

interface Props extends Pick<GoToProps, "onGoTo"> {
  findings: readonly Finding[] | undefined;
  follow: Follow;
  /** The text could not be checked. */
  failed: boolean;
}

/** The errors and warnings under the editor. Each leads to its place. */
export function Findings({ findings, follow, failed, onGoTo }: Props): VNode {
  const errors = totalOf(findings?.filter(({ severity }) => severity === "error") ?? []);
  const warnings = totalOf(findings ?? []) - errors;
  const counts = [
    errors ? counted(errors, "error") : "Valid",
    warnings && counted(warnings, "warning"),
  ];
  return (
    <section class="findings" aria-label="Problems">
      <div class="findings-bar">
        <p role="status" class={`row ${errors || failed ? "error" : "good"}`}>
          {findings && <Icon name={errors ? "error" : "good"} />}
          {findings ? counts.filter(Boolean).join(", ") : failed ? "Not checked" : "Checking…"}
        </p>
        <p class="muted">
          <kbd>Ctrl</kbd> <kbd>Space</kbd> completes
        </p>
      </div>
      {errors + warnings > 0 && (
        <ul>
          {findings?.map(({ severity, line, column, place, message, offset, length }) => (
            <li key={`${offset} ${message}`}>
              <GoTo class="row" offset={follow({ offset, length })} onGoTo={onGoTo}>
                <Icon name={severity} label={severity} />
                <span>
                  {place && <code class="muted">{place}: </code>}
                  {message}
                </span>
                <span class="muted position">
                  {line}:{column}
                </span>
              </GoTo>
            </li>
          ))}
        </ul>
      )}
    </section>
  );
}
