import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { Snapshot } from "../../protocol.ts";
import { merge } from "../lines.ts";
import { Dialog } from "../parts/dialog.tsx";
import { Diff } from "../parts/diff.tsx";
import type { PolicyFile } from "../use-file.ts";

interface Props {
  name: string;
  file: PolicyFile;
  disk: Snapshot;
}

export function ConflictDialog({ name, file, disk }: Props): VNode {
  const gone = disk.revision === null;
  const { base, text } = file;
  const merged = useMemo(
    () => (gone ? undefined : merge(base.text, disk.text, text)),
    [gone, base, disk, text],
  );
  const actions = (
    <>
      {!gone && (
        <button type="button" onClick={() => file.rebase(disk, disk.text)}>
          Load the file
        </button>
      )}
      <button type="button" class={gone ? "primary" : "danger"} onClick={() => file.save(disk)}>
        {gone ? "Write it again" : "Overwrite the file"}
      </button>
      {merged !== undefined && (
        <button type="button" class="primary" onClick={() => file.rebase(disk, merged)}>
          Merge both
        </button>
      )}
    </>
  );
  const title = `${name} ${gone ? "was removed" : "changed on disk"}`;
  return (
    <Dialog
      title={title}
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
