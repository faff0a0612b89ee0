// The policy's test cases, in the preview: running them, listing them, and saving a new one.

import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { CaseView, Input, PreviewForms } from "../../protocol.ts";
import { call, useLive } from "../api.ts";
import { Button } from "../parts/controls.tsx";
import { Icon } from "../parts/icon.tsx";
import { counted, Notice, Paragraphs } from "../parts/notice.tsx";

type Saving = "under way" | "saved" | { error: string };

export type CasesOfPolicy = ReturnType<typeof useCases>;

/** Runs the cases whenever the policy changes, and adds the preview's sample to them. */
export function useCases(sample: Input<"saveCase"> | undefined) {
  const run = useLive("cases", sample && { text: sample.text });
  const [last, setLast] = useState<{ sample: object; state: Saving }>();
  // The cases are edited in another window, so they are read again when this one gets the focus.
  useEffect(() => addEventListener("focus", run.askAgain), []);
  // The state of saving the sample that is shown. Unset until the user asks for that.
  const saving = last && last.sample === sample ? last.state : undefined;

  async function save(): Promise<void> {
    if (!sample) return;
    setLast({ sample, state: "under way" });
    const state = await call("saveCase", sample).then(
      () => "saved" as const,
      (error) => ({ error: messageOf(error) }),
    );
    setLast({ sample, state });
    run.askAgain();
  }
  return { run, saving, save };
}

const MAX_LISTED = 200;

interface Props {
  run: CasesOfPolicy["run"];
  onTry(sample: PreviewForms): void;
}

function Case({ view, onTry }: Pick<Props, "onTry"> & { view: CaseView }): VNode {
  const { name, line, passed, differences, notes, sample } = view;
  return (
    <li class="wrapping-row" aria-label={name}>
      <Icon name={passed ? "good" : "error"} label={passed ? "passes" : "fails"} />
      <span class="name">{name}</span>
      <span class="aside">line {line}</span>
      {sample && (
        <Button class="quiet" aria-label={`Try ${name}`} onClick={() => onTry(sample)}>
          Try
        </Button>
      )}
      {differences.map(({ place, expected, actual }, index) => (
        <p key={index}>
          <b>{place}</b> is <span class="removed">{actual}</span>, not{" "}
          <span class="added">{expected}</span>
        </p>
      ))}
      <Paragraphs lines={notes} />
    </li>
  );
}

/**
 * The policy's test cases, run against the editor's text. Failures come first, and open the list.
 */
export function Cases({ run: { last, error }, onTry }: Props): VNode | null {
  const [chosenOpen, setOpen] = useState(false);
  if (error) {
    return (
      <Notice tone="error" title="The tests could not be run">
        {error}
      </Notice>
    );
  }
  if (!last || last.output.cases.length === 0) return null;
  const { file, cases } = last.output;
  const failed = cases.filter(({ passed }) => !passed);
  const listed = [...failed, ...cases.filter(({ passed }) => passed)].slice(0, MAX_LISTED);
  const all = counted(cases.length, "test");
  return (
    <details
      class="card cases"
      aria-label="Tests"
      open={chosenOpen || failed.length > 0}
      onToggle={({ currentTarget }) => failed.length === 0 && setOpen(currentTarget.open)}
    >
      <summary>
        <Icon name={failed.length > 0 ? "error" : "good"} />
        <strong aria-live="polite">
          {failed.length > 0 ? `${failed.length} of ${all} failed` : `${all} passed`}
        </strong>
        <span class="aside">{file}</span>
      </summary>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: keyboards must scroll it.  */}
      <ul tabIndex={0}>
        {listed.map((view, index) => (
          <Case key={index} view={view} onTry={onTry} />
        ))}
        {cases.length > listed.length && <li class="wrapping-row">waxseal test shows the rest.</li>}
      </ul>
    </details>
  );
}
