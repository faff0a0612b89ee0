// The policy's test cases, in the preview: running, listing, saving and deleting them.

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../../fault.ts";
import type { CaseView, Input, Output, PreviewForms } from "../../protocol.ts";
import { call, useLive } from "../api.ts";
import { Button, Field } from "../parts/controls.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Icon } from "../parts/icon.tsx";
import { counted, Notice, Paragraphs } from "../parts/notice.tsx";
import { useRevisions } from "../project.ts";
import { useOutcome } from "../use-outcome.ts";

const MAX_LISTED = 200;

interface Props {
  /** What the preview shows, while it is shown. */
  sample: Input<"preview"> | undefined;
  /** The editor's text has errors or could not be checked, so the sample holds an earlier one. */
  broken: boolean;
  onTry(sample: PreviewForms): void;
}

/** Adds the sample to the cases, unless it is one of them. */
function SaveCase({ sample, broken }: Omit<Props, "onTry">): VNode {
  const revisions = useRevisions();
  const [name, setName] = useState("");
  const [error, setError] = useOutcome<string>(sample, broken, revisions.cases);
  const found = useLive("findCase", sample, revisions.cases);
  const line = !found.error && !broken && found.last?.output;

  async function save(event: Event): Promise<void> {
    event.preventDefault();
    if (!sample || broken || line) return;
    try {
      await call("saveCase", { ...sample, name });
      setName("");
      setError();
      revisions.lookAgain();
    } catch (failure) {
      setError(messageOf(failure));
    }
  }
  return (
    <>
      <form class="row" onSubmit={save}>
        <span class={line ? "aside" : "unseen"} aria-live="polite">
          {line && `This is the test at line ${line}`}
        </span>
        {!line && (
          <Field
            label="Test name"
            bare
            placeholder="Name (optional)"
            value={name}
            onInput={setName}
          />
        )}
        <button type="submit" class="small" aria-disabled={broken || !!line}>
          {line ? "Saved as test" : "Save as test"}
        </button>
      </form>
      {error && <Notice tone="error">Not saved. {error}</Notice>}
    </>
  );
}

interface DeleteProps {
  view: CaseView;
  onClose(): void;
}

function DeleteCase({ view: { name, line, index, fingerprint }, onClose }: DeleteProps): VNode {
  const [state, setState] = useState<"asking" | "deleting" | { error: string }>("asking");
  async function confirm(): Promise<void> {
    setState("deleting");
    await call("deleteCase", { index, fingerprint }).then(onClose, (failure) =>
      setState({ error: messageOf(failure) }),
    );
  }
  const button = (
    <Button class="primary danger" aria-disabled={state !== "asking"} onClick={confirm}>
      Delete the test
    </Button>
  );
  return (
    <Dialog title="Delete this test?" actions={button} onClose={onClose}>
      <p>
        <b>{name}</b>, at line {line}, is taken out of its file. The comments around it stay.
      </p>
      {typeof state === "object" && <Notice tone="error">Not deleted. {state.error}</Notice>}
    </Dialog>
  );
}

interface CaseActions extends Pick<Props, "onTry"> {
  onDelete(view: CaseView): void;
}

function Case({ view, onTry, onDelete }: CaseActions & { view: CaseView }): VNode {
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
      <Button class="quiet" aria-label={`Delete ${name}`} onClick={() => onDelete(view)}>
        Delete…
      </Button>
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

/** Failures come first, and open the list. */
function Results({ file, cases, ...actions }: Output<"cases"> & CaseActions): VNode {
  const [chosenOpen, setOpen] = useState(false);
  const failed = cases.filter(({ passed }) => !passed);
  const listed = [...failed, ...cases.filter(({ passed }) => passed)].slice(0, MAX_LISTED);
  const all = counted(cases.length, "test");
  return (
    <details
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
        {listed.map((view) => (
          <Case key={view.index} view={view} {...actions} />
        ))}
        {cases.length > listed.length && <li class="wrapping-row">waxseal test shows the rest.</li>}
      </ul>
    </details>
  );
}

/** The policy's test cases, run against the editor's text whenever it or their file changes. */
export function Cases({ sample, broken, onTry }: Props): VNode {
  const revisions = useRevisions();
  const { last, error } = useLive("cases", sample && { text: sample.text }, revisions.cases);
  const [toDelete, setToDelete] = useState<CaseView>();

  function results(): VNode {
    if (error) {
      return (
        <Notice tone="error" title="The tests could not be run">
          {error}
        </Notice>
      );
    }
    const count = last?.output.cases.length;
    if (last && count && !broken)
      return <Results {...last.output} onTry={onTry} onDelete={setToDelete} />;
    return (
      <p class="muted cases-status" role="status">
        {count === undefined && "Running the tests…"}
        {count === 0 && "No tests yet"}
        {!!count && `${counted(count, "test")} not run until the policy is valid`}
      </p>
    );
  }
  function endDeleting(): void {
    setToDelete(undefined);
    revisions.lookAgain();
  }
  return (
    <div class="card cases">
      {results()}
      <SaveCase sample={sample} broken={broken} />
      {toDelete && <DeleteCase view={toDelete} onClose={endDeleting} />}
    </div>
  );
}
