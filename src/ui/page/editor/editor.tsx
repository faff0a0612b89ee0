import { isolateHistory } from "@codemirror/commands";
import { setDiagnostics } from "@codemirror/lint";
import { EditorView } from "@codemirror/view";
import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Finding } from "../../../workbench/lint/findings.ts";
import { sharedEnds } from "../../common.ts";
import type { Vocabulary } from "../../protocol.ts";
import { policyEditing } from "./extensions.ts";

interface Props {
  text: string;
  vocabulary: Vocabulary;
  /** The findings for this very text, once they are known. */
  findings: readonly Finding[] | undefined;
  /** Where to put the cursor. It moves whenever this is a new object. */
  goTo: { offset: number } | undefined;
  onEdit(text: string): void;
}

/**
 * Changes only what differs, so the cursor and the scroll position survive. Undo brings the old
 * text back.
 */
function replaceText(view: EditorView, next: string): void {
  const old = view.state.doc.toString();
  if (old === next) return;
  const [from, tail] = sharedEnds(old, next);
  const changes = { from, to: old.length - tail, insert: next.slice(from, next.length - tail) };
  view.dispatch({ changes, annotations: isolateHistory.of("full") });
}

export function Editor({ text, vocabulary, findings, goTo, onEdit }: Props): VNode {
  const host = useRef<HTMLDivElement>(null);
  const [view] = useState(
    () => new EditorView({ doc: text, extensions: policyEditing(vocabulary, onEdit) }),
  );
  const within = (offset: number): number => Math.min(offset, view.state.doc.length);

  useLayoutEffect(() => host.current?.append(view.dom), []);
  useLayoutEffect(() => replaceText(view, text), [text]);

  useLayoutEffect(() => {
    if (!findings) return;
    const marks = findings.map(({ offset, length, severity, message }) => {
      // Keep the underline short: a finding may span a whole object.
      const to = Math.min(offset + length, view.state.doc.lineAt(within(offset)).to);
      return { from: within(offset), to, severity, message };
    });
    view.dispatch(setDiagnostics(view.state, marks));
  }, [findings]);

  useEffect(() => {
    if (!goTo) return;
    const anchor = within(goTo.offset);
    view.dispatch({
      selection: { anchor },
      effects: EditorView.scrollIntoView(anchor, { y: "center" }),
    });
    view.focus();
  }, [goTo]);

  return <div class="editor" ref={host} />;
}
