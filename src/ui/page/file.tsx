// The policy file and the editor's text: saving, following changes on disk, and resolving a
// conflict between the two.

import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { messageOf } from "../../fault.ts";
import { queue } from "../common.ts";
import type { FileVersion, Session } from "../protocol.ts";
import { call, WATCH_EVERY_MS } from "./api.ts";
import { download, useDrafts } from "./draft.tsx";
import { merge } from "./lines.ts";
import { Button } from "./parts/controls.tsx";
import { Dialog } from "./parts/dialog.tsx";
import { Diff } from "./parts/diff.tsx";
import { Notice } from "./parts/notice.tsx";
import { useOutcome } from "./use-outcome.ts";

interface State {
  /** The editor's text. */
  text: string;
  /** The version that the text derives from. Undo can take it back to an earlier one. */
  base: FileVersion;
  /** The newest version that has been the base, and whether the page loaded it unasked. */
  newest: { file: FileVersion; unasked?: boolean };
  /** The file as it was last seen. */
  disk: FileVersion;
  /** The user is asked about `disk`. The question ends when the file changes again. */
  asking?: boolean;
  readError?: string | undefined;
}

export type PolicyFile = ReturnType<typeof useFile>;

/** The editor has text that the disk lacks, whether it was typed or the file has lost it. */
const isUnsaved = ({ text, disk }: State): boolean => text !== disk.text;

const isSaveKey = ({ key, ctrlKey, metaKey, altKey }: KeyboardEvent): boolean =>
  key.toLowerCase() === "s" && (ctrlKey || metaKey) && !altKey;

/** The editor's text and the file. Changes on disk are loaded unless there are unsaved edits. */
export function useFile({ fileName: name, file: first }: Session) {
  const [state, setState] = useState<State>({
    text: first.text,
    base: first,
    newest: { file: first },
    disk: first,
  });
  const unsaved = isUnsaved(state);
  const drafts = useDrafts(unsaved && { text: state.text, base: state.base });
  // Keystrokes and responses can arrive between renders, so they use this ref, not rendered state.
  const now = useRef(state);
  const update = (change: Partial<State>): void => {
    if (Object.entries(change).every(([key, value]) => now.current[key as keyof State] === value))
      return;
    now.current = { ...now.current, ...change };
    setState(now.current);
  };

  // Reads and saves take turns, so that a slow read cannot undo a save.
  const inTurn = useMemo(queue, []);

  async function look(): Promise<void> {
    const changed = await call("read", { known: now.current.disk.revision });
    update({ readError: undefined, ...(changed && { disk: changed, asking: false }) });
    const { text, base, newest, disk } = now.current;
    // The editor then has the only copy, which a new file of that name must not replace unasked.
    if (disk.revision === null) return changed ? update({ newest: { file: disk } }) : undefined;
    if (disk.revision === base.revision) {
      // The file has gone back to the version that the text derives from.
      if (disk.revision !== newest.file.revision) rebase(base, text);
    } else if (text === newest.file.text || text === disk.text) {
      // Any other text is the user's: typed, restored, or brought back by Undo.
      rebase(disk, disk.text, disk.text !== text);
    }
  }

  /** Takes this version of the file as the base of the edit, and puts this text in the editor. */
  const rebase = (base: FileVersion, text: string, unasked = false): void =>
    update({ base, text, newest: { file: base, unasked }, asking: false });

  async function write(over: FileVersion | undefined): Promise<void> {
    const { text, base } = now.current;
    const { saved, file } = await call("save", { text, over: (over ?? base).revision });
    update({ disk: file, asking: !saved });
    // An Undo during the save may have gone back to an earlier base, which then stays.
    if (saved) update({ newest: { file }, ...(now.current.base === base && { base: file }) });
  }

  const [saveError, setSaveError] = useOutcome<string>(state.text, state.disk, state.readError);
  async function save(over?: FileVersion): Promise<void> {
    setSaveError();
    await inTurn(() => write(over)).catch((error) => {
      update({ asking: false });
      setSaveError(`Not saved. ${messageOf(error)}`);
    });
  }

  useEffect(() => {
    const watch = async (): Promise<void> => {
      await inTurn(look).catch((error) => update({ readError: messageOf(error) }));
      setTimeout(watch, WATCH_EVERY_MS);
    };
    void watch();
    addEventListener("beforeunload", (event) => isUnsaved(now.current) && event.preventDefault());
  }, []);

  useLayoutEffect(() => {
    function onKeyDown(event: KeyboardEvent): void {
      if (!isSaveKey(event)) return;
      event.preventDefault();
      void save();
    }
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  });

  return {
    ...state,
    name,
    saveError,
    unsaved,
    drafts,
    /** The file has a change that the editor's text lacks. */
    behind: state.disk.revision !== state.base.revision,
    edit: (text: string, base = now.current.base) => update({ text, base }),
    save,
    rebase,
    ask: (asking: boolean) => update({ asking }),
  };
}

/** What has happened to the file, given its version on disk. */
const changeOnDisk = (name: string, { revision }: FileVersion): string =>
  `${name} ${revision === null ? "was removed" : "changed on disk"}`;

interface NoticesProps {
  file: PolicyFile;
  /** Why the text could not be checked. */
  checkError: string | undefined;
}

/** What most needs saying about the file, if anything does. */
export function FileNotices({ file, checkError }: NoticesProps): VNode | null {
  const { name, text, base, newest, disk } = file;
  const error = file.saveError ?? file.readError ?? checkError;
  if (error && file.readError && file.unsaved) {
    return (
      <Notice tone="error" action="Download" onAction={() => download(name, text)}>
        {error}{" "}
        {file.drafts.isKept
          ? "Your edit was kept as a draft, for the next waxseal ui to offer."
          : "Your latest changes are only in this tab."}
      </Notice>
    );
  }
  if (error) return <Notice tone="error">{error}</Notice>;
  if (file.behind) {
    return (
      <Notice tone="warning" action="Compare…" onAction={() => file.ask(true)}>
        {disk.revision !== null && disk.revision === newest.file.revision
          ? `The editor's text lacks a change that ${name} has on disk. Saving asks first.`
          : `${changeOnDisk(name, disk)}. Your text is still here.`}
      </Notice>
    );
  }
  if (!newest.unasked || text !== newest.file.text) return null;
  return (
    <Notice tone="info" action="Dismiss" onAction={() => file.rebase(base, text)}>
      {name} changed on disk, and the editor has loaded it.
    </Notice>
  );
}

export function ConflictDialog({ file }: { file: PolicyFile }): VNode {
  const { name, base, text, disk } = file;
  const gone = disk.revision === null;
  const merged = useMemo(
    () => (gone ? undefined : merge(base.text, disk.text, text)),
    [gone, base, disk, text],
  );
  const actions = (
    <>
      {!gone && <Button onClick={() => file.rebase(disk, disk.text)}>Load the file</Button>}
      <Button class={gone ? "primary" : "danger"} onClick={() => file.save(disk)}>
        {gone ? "Write it again" : "Overwrite the file"}
      </Button>
      {merged !== undefined && (
        <Button class="primary" onClick={() => file.rebase(disk, merged)}>
          Merge both
        </Button>
      )}
    </>
  );

  return (
    <Dialog
      title={changeOnDisk(name, disk)}
      cancel="Keep editing"
      actions={actions}
      onClose={() => file.ask(false)}
    >
      <p>
        Nothing was saved, and your edit is still in the editor.
        {!gone && " If you load the file, Undo brings your edit back."}
      </p>
      {!gone && <Diff before={disk.text} after={text} names={["On disk", "Your edit"]} />}
    </Dialog>
  );
}
