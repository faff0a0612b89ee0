// The policy file and the editor's text: saving, following changes on disk, and resolving a
// conflict between the two.

import type { VNode } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { messageOf } from "../../fault.ts";
import { queue } from "../common.ts";
import type { FileVersion } from "../protocol.ts";
import { call } from "./api.ts";
import { merge } from "./lines.ts";
import { Button } from "./parts/controls.tsx";
import { Dialog } from "./parts/dialog.tsx";
import { Diff } from "./parts/diff.tsx";

const WATCH_EVERY_MS = 1000;

interface State {
  /** The editor's text. */
  text: string;
  /** The file as it was when the edit began. */
  base: FileVersion;
  /** The file as it was last seen. */
  disk: FileVersion;
  /** The version that the user is asked about. Only that one may be overwritten. */
  conflict?: FileVersion | undefined;
  readError?: string | undefined;
  saveError?: string | undefined;
}

export type PolicyFile = ReturnType<typeof useFile>;

const isDirty = ({ text, base }: State): boolean => text !== base.text || base.revision === null;

const isSaveKey = ({ key, ctrlKey, metaKey, altKey }: KeyboardEvent): boolean =>
  key.toLowerCase() === "s" && (ctrlKey || metaKey) && !altKey;

/** The editor's text and the file. Changes on disk are loaded unless there are unsaved edits. */
export function useFile(name: string, first: FileVersion) {
  const [state, setState] = useState<State>({ text: first.text, base: first, disk: first });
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
    const disk = (await call("read", { known: now.current.disk.revision })) ?? now.current.disk;
    const follows =
      disk.revision !== null && (!isDirty(now.current) || disk.text === now.current.text);
    update({
      disk,
      readError: undefined,
      ...(follows && { base: disk, text: disk.text, conflict: undefined }),
    });
  }

  async function write(over: FileVersion = now.current.base): Promise<void> {
    const { saved, file } = await call("save", { text: now.current.text, over: over.revision });
    update({
      disk: file,
      saveError: undefined,
      ...(saved ? { base: file, conflict: undefined } : { conflict: file }),
    });
  }

  const save = (over?: FileVersion): Promise<void> =>
    inTurn(() => write(over)).catch((error) =>
      update({ conflict: undefined, saveError: `Not saved. ${messageOf(error)}` }),
    );

  useEffect(() => {
    const watch = async (): Promise<void> => {
      await inTurn(look).catch((error) => update({ readError: messageOf(error) }));
      setTimeout(watch, WATCH_EVERY_MS);
    };
    void watch();
    addEventListener("beforeunload", (event) => isDirty(now.current) && event.preventDefault());
    addEventListener("keydown", (event) => {
      if (!isSaveKey(event)) return;
      event.preventDefault();
      void save();
    });
  }, []);

  return {
    ...state,
    name,
    dirty: isDirty(state),
    /** The file has changed on disk under an edit. */
    behind: state.disk.revision !== state.base.revision,
    edit: (text: string) => update({ text, saveError: undefined }),
    save,
    /** Takes this version of the file as the base of the edit, and puts this text in the editor. */
    rebase: (base: FileVersion, text: string) => update({ base, text, conflict: undefined }),
    showConflict: (conflict: FileVersion | undefined) => update({ conflict }),
  };
}

/** What has happened to the file, given its version on disk. */
export const changeOnDisk = (name: string, { revision }: FileVersion): string =>
  `${name} ${revision === null ? "was removed" : "changed on disk"}`;

export function ConflictDialog({ file, disk }: { file: PolicyFile; disk: FileVersion }): VNode {
  const gone = disk.revision === null;
  const { name, base, text } = file;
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
      onClose={() => file.showConflict(undefined)}
    >
      <p>
        Nothing was saved, and your edit is still in the editor.
        {!gone && " If you load the file, Undo brings your edit back."}
      </p>
      {!gone && <Diff before={disk.text} after={text} names={["On disk", "Your edit"]} />}
    </Dialog>
  );
}
