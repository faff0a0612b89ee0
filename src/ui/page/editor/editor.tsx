import { isolateHistory } from "@codemirror/commands";
import { setDiagnostics } from "@codemirror/lint";
import { EditorView } from "@codemirror/view";
import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Finding } from "../../../workbench/lint/findings.ts";
import { sharedEnds } from "../../common.ts";
import type { FileVersion, Vocabulary } from "../../protocol.ts";
import { baseField, setBase, undoableBase } from "./base.ts";
import { policyEditing } from "./extensions.ts";

interface Props {
  text: string;
  /** The version of the file that the text derives from. */
  base: FileVersion;
  vocabulary: Vocabulary;
  /** The findings for this very text, once they are known. */
  findings: readonly Finding[] | undefined;
  /** Where to put the cursor. It moves whenever this is a new object. */
  goTo: { offset: number } | undefined;
  onEdit(text: string, base: FileVersion): void;
}

/**
 * Changes only what differs, so the cursor and the scroll position survive. Undo brings the old
 * text back, and its base.
 */
function replaceText(view: EditorView, next: string, base: FileVersion): void {
  const old = view.state.doc.toString();
  const effects = base === view.state.field(baseField) ? [] : [setBase.of(base)];
  if (old === next) {
    if (effects.length > 0) view.dispatch({ effects });
    return;
  }
  const [from, tail] = sharedEnds(old, next);
  const changes = { from, to: old.length - tail, insert: next.slice(from, next.length - tail) };
  view.dispatch({ changes, effects, annotations: isolateHistory.of("full") });
}

export function Editor({ text, base, vocabulary, findings, goTo, onEdit }: Props): VNode {
  const host = useRef<HTMLDivElement>(null);
  const [view] = useState(() => {
    const reportEdits = EditorView.updateListener.of(
      ({ docChanged, state }) => docChanged && onEdit(`${state.doc}`, state.field(baseField)),
    );
    const extensions = [policyEditing(vocabulary), undoableBase(base), reportEdits];
    return new EditorView({ doc: text, extensions });
  });
  const within = (offset: number): number => Math.min(offset, view.state.doc.length);

  useLayoutEffect(() => host.current?.append(view.dom), []);
  useLayoutEffect(() => replaceText(view, text, base), [text, base]);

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
