import { useEffect, useRef, useState } from "preact/hooks";
import type { Snapshot } from "../protocol.ts";
import { call, reasonOf } from "./api.ts";

const WATCH_EVERY_MS = 1000;

export interface PolicyFile {
  /** The editor's text. */
  text: string;
  /** The file as it was when the edit began. */
  base: Snapshot;
  dirty: boolean;
  /** The file has changed on disk under an edit. */
  behind: boolean;
  /** What a save found on disk, and left alone. */
  conflict: Snapshot | undefined;
  /** Why the last save failed, or the file cannot be read. */
  error: string | undefined;
  edit(text: string): void;
  save(over?: Snapshot): Promise<void>;
  /** Goes on from the file as it is on disk, with this text in the editor. */
  rebase(disk: Snapshot, text: string): void;
  dismissConflict(): void;
}

interface State {
  text: string;
  base: Snapshot;
  behind: boolean;
  conflict?: Snapshot | undefined;
  readError?: string | undefined;
  saveError?: string | undefined;
}

const isDirty = ({ text, base }: State): boolean => text !== base.text || base.revision === null;

/** The edit and the file under it. A file that changes is followed until there is an edit to lose. */
export function useFile(first: Snapshot): PolicyFile {
  const [state, setState] = useState<State>({ text: first.text, base: first, behind: false });
  // Keys and answers can arrive between two renders, so they act on this and not on what was last drawn.
  const now = useRef(state);
  const writes = useRef({ count: 0, running: false });
  const update = (change: Partial<State>): void => {
    now.current = { ...now.current, ...change };
    setState(now.current);
  };

  async function look(): Promise<void> {
    const [{ base }, { count, running }] = [now.current, writes.current];
    if (running) return;
    const disk = await call("read", { known: base.revision });
    if (count !== writes.current.count || base !== now.current.base) return;
    const follows = disk && disk.revision !== null && (!isDirty(now.current) || disk.text === now.current.text);
    if (follows) update({ base: disk, text: disk.text, behind: false, readError: undefined });
    else if (now.current.behind !== (disk !== null) || now.current.readError)
      update({ behind: disk !== null, readError: undefined });
  }

  async function save(over?: Snapshot): Promise<void> {
    if (writes.current.running) return;
    writes.current = { count: writes.current.count + 1, running: true };
    try {
      const { saved, file } = await call("save", { text: now.current.text, over: (over ?? now.current.base).revision });
      if (saved) update({ base: file, behind: false, conflict: undefined, saveError: undefined });
      else update({ conflict: file, behind: true, saveError: undefined });
    } catch (error) {
      update({ conflict: undefined, saveError: `Not saved. ${reasonOf(error)}` });
    } finally {
      writes.current.running = false;
    }
  }

  useEffect(() => {
    const watch = async (): Promise<void> => {
      await look().catch((error) => update({ readError: reasonOf(error) }));
      setTimeout(watch, WATCH_EVERY_MS);
    };
    void watch();
    addEventListener("beforeunload", (event) => isDirty(now.current) && event.preventDefault());
  }, []);

  return {
    ...state,
    dirty: isDirty(state),
    conflict: state.conflict,
    error: state.saveError ?? state.readError,
    edit: (text) => update({ text, saveError: undefined }),
    save,
    rebase: (disk, text) => update({ base: disk, text, behind: false, conflict: undefined }),
    dismissConflict: () => update({ conflict: undefined }),
  };
}
