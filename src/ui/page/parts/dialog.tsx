import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Button } from "./controls.tsx";

interface Props {
  title: string;
  cancel?: string;
  actions: ComponentChildren;
  /** Work is under way that closing would not stop. */
  busy?: boolean;
  children: ComponentChildren;
  onClose(): void;
}

/**
 * A modal question. The focus starts on the answer that changes nothing, and returns afterwards.
 */
export function Dialog({
  title,
  cancel = "Cancel",
  actions,
  busy,
  children,
  onClose,
}: Props): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  return (
    <dialog
      ref={dialog}
      class="card"
      aria-label={title}
      onCancel={(event) => busy && event.preventDefault()}
      // Unmounting closes it too, which is not the user's answer.
      onClose={() => dialog.current && onClose()}
    >
      <h2>{title}</h2>
      <div class="stack dialog-body">{children}</div>
      <footer class="wrapping-row">
        <Button autofocus disabled={busy} onClick={onClose}>
          {cancel}
        </Button>
        {actions}
      </footer>
    </dialog>
  );
}
