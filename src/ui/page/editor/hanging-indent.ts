import type { Extension, Range } from "@codemirror/state";
import {
  Decoration,
  type DecorationSet,
  EditorView,
  ViewPlugin,
  type ViewUpdate,
} from "@codemirror/view";

const MAX_COLUMNS = 16;

function indents({ viewportLineBlocks, state }: EditorView): DecorationSet {
  const lines = viewportLineBlocks.map(({ from }): Range<Decoration> => {
    const spaces = state.sliceDoc(from, from + MAX_COLUMNS).search(/[^ ]|$/);
    return Decoration.line({ attributes: { style: `--hang: ${spaces + 2}ch` } }).range(from);
  });
  return Decoration.set(lines);
}

/** A long line wraps under its own start, so the nesting still shows in a narrow window. */
export const hangingIndent: Extension = [
  EditorView.lineWrapping,
  ViewPlugin.define(
    (view) => ({
      lines: indents(view),
      update(change: ViewUpdate) {
        if (change.docChanged || change.viewportChanged) this.lines = indents(change.view);
      },
    }),
    { decorations: ({ lines }) => lines },
  ),
];
